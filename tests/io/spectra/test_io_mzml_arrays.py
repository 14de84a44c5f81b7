"""The mzML reader lifts the arrays out of the text before the XML parser sees it."""

import re

import numpy as np
import pytest

from adductspec.errors import InputError
from adductspec.io.spectra import xml_text
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Spectrum

SPECTRA = [
    Spectrum(np.sort(mz), height, f"scan={k}")
    for k, (mz, height) in enumerate(np.random.default_rng(0).uniform(100, 900, (40, 2, 150)))
]
ARRAY = re.compile(r"<binary>([^<]+)</binary>")


def read_edited(folder, edit):
    write_mzml(path := folder / "run.mzML", SPECTRA)
    path.write_text(edit(path.read_text()))
    return [(each.mz, each.intensity) for each in read_spectra(path)]


@pytest.mark.parametrize("read_bytes", [1, 7, 1000, 1 << 18])
@pytest.mark.parametrize(
    "written",
    [
        "<binary>{0}{1}</binary>",
        "<binary>\n  {0}\r\n  {1}\n</binary>",
        "<binary>{0}&#10;{1}</binary>",
        "<binary>{0}<!-- a note -->{1}</binary>",
        "<binary><![CDATA[{0}{1}]]></binary>",
        "<binary >{0}{1}</binary >",
        "<!-- <binary>AAAA</binary> --><binary>{0}{1}</binary>",
    ],
)
def test_arrays_are_whole_however_they_are_written_and_read(tmp_path, monkeypatch, read_bytes, written):
    monkeypatch.setattr(xml_text, "READ_BYTES", read_bytes)
    found = read_edited(tmp_path, lambda text: ARRAY.sub(lambda m: written.format(m[1][:8], m[1][8:]), text))
    np.testing.assert_array_equal(found, [(each.mz, each.intensity) for each in SPECTRA])


@pytest.mark.parametrize("damage", ["\0" * 8, "#1", "&"])
def test_a_damaged_array_is_refused(tmp_path, damage):
    with pytest.raises(InputError, match=r"run\.mzML"):
        read_edited(tmp_path, lambda text: ARRAY.sub(lambda m: f"<binary>{damage}</binary>", text, count=1))


def test_a_file_that_ends_within_an_array_is_cut_off(tmp_path):
    with pytest.raises(InputError, match="cut off"):
        read_edited(tmp_path, lambda text: text[: text.rindex("</binary>") - 20])
