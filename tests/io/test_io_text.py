import gzip
from contextlib import suppress

import numpy as np
import pytest

from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.spectra.reading import read_spectra

CLEAN = "100.25\t1200.5\n101.5\t30\n"
SHEET = "sample,path,polarity\ncafé,raw data/a.mzML,\nb,b.mzML,negative\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\t\n\n")),
        *(CLEAN.replace("\t", mark) for mark in (",", ", ", ";", "   ")),
        *(CLEAN.replace(".", ",").replace("\t", mark) for mark in (";", "\t", " ")),
        gzip.compress(CLEAN.encode(), mtime=0),
        ("Спектр белка\n" + CLEAN).encode("cp1251"),
        "# exported, by hand\n" + CLEAN + "# end\n",
        "Points:\t2\n" + CLEAN,
        'm/z,Intensity\n"100.25","1,200.5"\n101.5,30\n',
        "sep=;\nMZ;INT\n100,25;1.200,5\n101,5;30\n",
        "Intensity,m/z\n30,101.5\n1200.5,100.25\n",
        "No.\tm/z\tRes.\tI\n1\t100.25\t9000\t1200.5\n2\t101.5\t9000\t30\n",
    ],
)
def test_spectrum_is_the_same_however_it_was_saved(saved, content):
    [spectrum] = read_spectra(saved(content))
    assert spectrum.mz.tolist() == [100.25, 101.5]
    assert spectrum.intensity.tolist() == [1200.5, 30]
    assert spectrum.polarity is None


def test_xcalibur_titles_give_the_polarity(saved):
    titles = "SPECTRUM - MS\nx.raw\nFTMS - p ESI Full ms [100.00-900.00]\nRT: 0.01-0.50\nMass\tIntensity\n"
    [spectrum] = read_spectra(saved(titles + CLEAN))
    assert (spectrum.polarity, len(spectrum.mz)) == (-1, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("mz,rt,into\n100.1,30.5,900\n", "feature table"),
        ("m/z\tRetention time (min)\n100.1\t30.5\n", "feature table"),
        ("Time,Intensity\n0.1,900\n", "chromatogram"),
        ("scan,mz,intensity\n1,100.1,900\n2,100.1,800\n", "several spectra"),
        ("100.1,30.5,900\n", "3 columns"),
        ("100,125\t1,200\n", "decimals or thousands"),
        ("100.5\t12\n101,5\t13\n", "line 2 has another decimal mark"),
        (CLEAN + "102.", "line 3 has nothing"),
        (CLEAN + "102.5\t7\t8\n", "line 3 has 3 cells"),
        ("n/a\t5\n" + CLEAN, "line 1 is neither"),
        (CLEAN + "#DIV/0!\t7\n", "line 3 has '#DIV/0!'"),
        (CLEAN + "102.5\tNaN\n", "NaN"),
        (CLEAN + "102.5\t-4\n", "negative intensity"),
        ("mz,intensity\n", "no rows"),
        (b"\x07\x00\x01\xfe" * 9 + b"\x00", "not text|damaged"),
    ],
)
def test_what_is_not_clearly_a_spectrum_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        list(read_spectra(saved(content)))


@pytest.mark.parametrize(
    "content",
    [
        SHEET.encode("cp1252"),
        SHEET.replace(",", "\t").encode("utf-16"),
        SHEET.replace(",", " ; ").replace("\n", "\r\n;;\r\n"),
        "Batch 7,,\n\n# note\n" + SHEET,
        SHEET.replace("a.mzML,", "a.mzML"),
        "Batch 7\n" + SHEET.replace(",negative", ",negative,,"),
    ],
)
def test_rows_are_the_same_however_they_were_saved(saved, content):
    assert [row.cells for row in text.read_rows(saved(content))] == [
        line.split(",") for line in SHEET.splitlines()
    ]


def test_one_column_keeps_its_spaces_and_line_numbers(saved):
    assert text.read_rows(saved("path\n\nmy runs/a 1.mzML\n")) == [(1, ["path"]), (3, ["my runs/a 1.mzML"])]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"sample\n" + "Спектр".encode("cp1251"), "line 2 is in a code page"),
        ("sample\ncafé\n".encode() + b"\xff", "code page"),
        ('sample,path\n"a,a.mzML\nb,b.mzML\n', "never closed"),
        ("sample,path\na,a.mzML,extra\nb,b.mzML\n", "line 2 has 3 cells"),
        ("sample,path\na,a.mzML,extra\nb,b.mzML,extra\n", "line 2 has 3 cells"),
    ],
)
def test_ambiguous_rows_are_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        text.read_rows(saved(content))


def test_inflated_size_is_limited(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        text.read_text(saved(gzip.compress(b"1 2\n" * 1000, mtime=0)))


def test_random_text_raises_only_our_error(saved):
    rng = np.random.default_rng(2)
    pieces = ["1", "25", ".", ",", ";", "\t", " ", "\n", "\n", "\r", '"', "#", "mz", "-", "e", "é", "sep="]
    for _ in range(1000):
        path = saved("".join(rng.choice(pieces, rng.integers(20))))
        with suppress(InputError):
            assert len({len(row.cells) for row in text.read_rows(path)}) <= 1
        with suppress(InputError):
            [spectrum] = read_spectra(path)
            assert (np.diff(spectrum.mz) > 0).all()
