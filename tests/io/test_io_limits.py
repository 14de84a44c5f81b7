"""Input that would take all the time or memory is refused, by small bombs or under lowered limits."""

import errno
import gzip
import sys

import numpy as np
import pytest

from adductspec import cli
from adductspec.errors import InputError, SettingsError
from adductspec.io import fasta, source, text
from adductspec.io.config_file import load_config
from adductspec.io.spectra import reading as spectra
from adductspec.io.spectra import xml_text
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.sheet import table as sheet
from adductspec.sheet.expected_syntax import MAX_RESIDUES
from adductspec.stages import inspect

SCAN = Spectrum(np.array([100.1, 200.2]), np.array([5.0, 7.0]), rt_s=1.0)
BLOCK = "BEGIN IONS\n100 5\nEND IONS\n"
MZXML = '<mzXML><msRun><scan num="1" msLevel="1" peaksCount="0"><peaks/></scan></msRun></mzXML>'


def layers(form):
    """Six layers, each of which names the last nine times."""
    uses = (form % ", ".join([f"*a{n}"] * 9) for n in range(6))
    return "[&a0 {k: v}, " + ", ".join(f"&a{n} {use}" for n, use in enumerate(uses, 1)) + "]"


@pytest.fixture
def mzml(tmp_path):
    def document(scans=(SCAN,)):
        write_mzml(tmp_path / "a.mzML", scans)
        return (tmp_path / "a.mzML").read_text()

    return document


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        pytest.param(layers("[%s]"), "aliases written out", id="aliases"),
        pytest.param(layers("{<<: [%s]}"), "aliases written out", id="merges"),
        pytest.param(f"[&a {'x' * 2000}{', *a' * 60}]", "aliases written out", id="long text"),
        pytest.param("&a [*a]", "aliases written out", id="endless"),
        pytest.param("[" * 50 + "]" * 50, "nested deeper", id="deep"),
    ],
)
def test_yaml_bombs_are_refused_in_a_file_an_override_and_a_sheet(saved, value, cause):
    with pytest.raises(InputError, match=rf"table\.csv: .*{cause}"):
        load_config(saved(f"adducts:\n  extra: {value}\n"))
    with pytest.raises(SettingsError, match=rf"--set: adducts\.extra .*{cause}"):
        load_config(None, [f"adducts.extra={value}"])
    with pytest.raises(SettingsError, match=rf"line 2: adducts\.extra .*{cause}"):
        sheet.read_sheet(saved(f"sample\tfile\tadducts.extra\na\ta.mzML\t{value}\n"))


def test_a_modest_alias_is_followed(saved):
    config = load_config(saved("charge: {mass_range_da: &r [10, 90]}\npeaks: {time_windows_s: [*r]}\n"))
    assert config.peaks.time_windows_s == ((10, 90),)


@pytest.mark.parametrize(
    "value",
    ["2024-13-45", "!!bool maybe", "!!timestamp x", '"\\UFFFFFFFF"', "9" * 5000, "0x" + "f" * 5000],
    ids=lambda value: value[:14],
)
def test_values_that_pyyaml_cannot_build_are_mistakes(saved, value):
    with pytest.raises(InputError, match="not valid YAML"):
        load_config(saved(f"peaks:\n  min_snr: {value}\n"))
    with pytest.raises(SettingsError, match="min_snr cannot be"):
        load_config(None, [f"peaks.min_snr={value}"])


def test_a_deep_key_and_a_long_configuration_are_mistakes(saved):
    with pytest.raises(SettingsError, match="min_snr cannot be"):
        load_config(None, ["peaks.min_snr" + ".a" * 5000 + "=1"])
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        load_config(saved("#" * 1_000_001))


@pytest.mark.parametrize("start", ["BEGIN IONS\n", "<mzML>", "<mzXML>", "1 2\n"])
def test_a_gzip_bomb_is_refused_in_every_format(saved, monkeypatch, start):
    monkeypatch.setattr(source, "SMALL_INFLATED_BYTES", 100_000)
    with pytest.raises(InputError, match="limit of 200 times"):
        inspect(saved(gzip.compress((start + " " * 500_000).encode())))


def test_a_gzip_bomb_is_refused_long_before_its_end(saved, monkeypatch):
    monkeypatch.setattr(source, "SMALL_INFLATED_BYTES", 0)
    given = 0
    bomb = saved(gzip.compress(bytes(1_000_000)) * 1000)
    with pytest.raises(InputError, match="limit"), source.open_input(bomb) as stream:
        while block := stream.read(100_000):
            given += len(block)
    assert given < 20_000_000


def test_ordinary_gzip_is_no_bomb(saved, monkeypatch, mzml):
    monkeypatch.setattr(source, "SMALL_INFLATED_BYTES", 0)
    assert inspect(saved(gzip.compress(mzml([SCAN] * 300).encode())))["ms1_spectra"] == 300


@pytest.mark.parametrize(
    "filler",
    [f'<a b="{"x" * 200_000}"/>', f'<a b="{">" * 200_000}"/>', f"<!--{'x' * 200_000}-->", "<a/>" * 50_000],
    ids=["attribute", "attribute of brackets", "comment", "elements"],
)
@pytest.mark.parametrize("before", ["<cvList", "<scanList", "<msRun", "<peaks"])
def test_the_markup_of_a_header_or_a_spectrum_is_limited(saved, monkeypatch, mzml, filler, before):
    monkeypatch.setattr(xml_text, "MAX_MARKUP_CHARS", 100_000)
    document = MZXML if before in MZXML else mzml()
    with pytest.raises(InputError, match="limit of 100,000 characters"):
        inspect(saved(document.replace(before, filler + before)))


@pytest.mark.parametrize("read_bytes", [5, 1000])
def test_arrays_and_earlier_spectra_do_not_count_as_markup(saved, monkeypatch, mzml, read_bytes):
    long = Spectrum(*np.random.default_rng(0).uniform(1, 900, (2, 1000)))
    path = saved(mzml([long] * 8))
    for name, value in {"HEAD_BYTES": 99, "READ_BYTES": read_bytes, "MAX_MARKUP_CHARS": 5000}.items():
        monkeypatch.setattr(xml_text, name, value)
    monkeypatch.setattr(xml_text, "MAX_ARRAY_CHARS", 30_000)
    assert inspect(path)["ms1_points"] == 8000
    monkeypatch.setattr(xml_text, "MAX_ARRAY_CHARS", 15_000)
    with pytest.raises(InputError, match="arrays of one spectrum pass the limit"):
        inspect(path)


def test_the_tags_of_a_header_are_limited(saved, monkeypatch, mzml):
    monkeypatch.setattr(xml_text, "MAX_TAGS", 100)
    with pytest.raises(InputError, match="100 tags"):
        inspect(saved(mzml().replace("<cvList", "<a/>" * 100 + "<cvList")))


def test_the_nesting_of_mzxml_is_limited(saved):
    with pytest.raises(InputError, match="nested deeper"):
        inspect(saved(MZXML.replace("<peaks/>", "<a>" * 99 + "</a>" * 99)))


def test_a_mobility_frame_has_the_limit_of_a_spectrum(saved, monkeypatch, mzml):
    monkeypatch.setattr(spectra, "MAX_POINTS", 5)
    mobility = '<scan><cvParam accession="MS:1002815" value="1"/>'
    with pytest.raises(InputError, match="one frame pass the limit"):
        list(spectra.read_spectra(saved(mzml([SCAN] * 3).replace("<scan>", mobility))))


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("MAX_LINES", "BEGIN IONS\n" + "1 2\n" * 60, "50 lines"),
        ("MAX_LINES", BLOCK + "\n" * 60, "50 lines"),
        ("MAX_TEXT_BYTES", "BEGIN IONS\n" + "1 2\n" * 20, "50 characters"),
        ("MAX_LINE_CHARS", "BEGIN IONS\n" + "1" * 60, "line 2 .* 50 characters"),
        ("MAX_LINES", "1 2\r" * 60, "50 lines"),
        ("MAX_LINE_CHARS", "1,2" + "," * 60, "50 characters in a line"),
        ("MAX_TABLE_ROWS", "mz,rt,area\n" + "1,2,3\n" * 60, "50 rows"),
        ("MAX_TABLE_CELLS", "mz,rt,a,b,c,d,e,f\n" + "1,2\n" * 9, "50 cells"),
    ],
    ids=lambda value: value[:16],
)
def test_mgf_text_and_tables_are_limited(saved, monkeypatch, limit, content, cause):
    monkeypatch.setattr(text, limit, 50)
    assert inspect(saved(BLOCK * 60))["ms1_spectra"] == 60  # MGF's limits are on each block
    with pytest.raises(InputError, match=cause):
        inspect(saved(content))


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS"])
def test_a_sheet_is_limited(saved, monkeypatch, limit):
    monkeypatch.setattr(sheet, limit, 2)
    with pytest.raises(SettingsError, match="passes the limit"):
        sheet.read_sheet(saved("sample,file,note\na,a,\nb,b,\nc,c,\n"))


def test_the_longest_sequence_survives_the_stored_sheet_and_a_longer_is_refused(saved, tmp_path, monkeypatch):
    def read(expected):
        return sheet.read_sheet(saved(f"sample\tfile\texpected\na\ta.mzML\t{expected}\n"))

    (tmp_path / "p.fasta").write_text(f">long\n{'L' * MAX_RESIDUES}\n>short\nPEPTIDE\n")
    sheet.write_sheet(tmp_path / "stored.tsv", samples := read("p.fasta#long"))
    assert sheet.read_sheet(tmp_path / "stored.tsv") == samples
    with pytest.raises(SettingsError, match=r"p\.fasta.*limit of 100,000 residues"):
        read("1x p.fasta")
    with pytest.raises(SettingsError, match="expected passes the limit"):
        read("a = p.fasta#long; b = p.fasta#long")
    monkeypatch.setattr(fasta, "MAX_RECORDS", 1)
    with pytest.raises(SettingsError, match="limit of 1 records"):
        read("p.fasta#short")


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
def test_running_out_of_memory_is_told_as_that(saved, monkeypatch, capsys, error):
    def exhaust(path):
        raise error

    monkeypatch.setattr(spectra, "detect_format", exhaust)
    monkeypatch.setattr(cli, "prepare_process", lambda: None)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # typer replaces it
    monkeypatch.setattr(sys, "argv", ["adductspec", "inspect", str(saved(BLOCK))])
    with pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == 2
    assert "ran out of memory" in capsys.readouterr().err
