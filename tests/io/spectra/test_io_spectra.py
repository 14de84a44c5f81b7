import base64
import gzip
import re
import socket
import tracemalloc
import zlib
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.resources import files
from pathlib import Path

import h5py
import numpy as np
import pytest
from lxml import etree

from adductspec.errors import InputError
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import Tally, inspect_file, is_spectrum_file, read_spectra, sample_name
from adductspec.model import Spectrum

SCAN = Spectrum(np.array([100.1, 200.2]), np.array([5.0, 7.0]), "scan=7", 90.0, -1, "", (50.0, 500.0), True)
LEVEL_1 = '<cvParam cvRef="MS" accession="MS:1000511" name="ms level" value="1"/>'
MGF = (
    "BEGIN IONS\nPEPMASS=500\n1 2\nEND IONS\n"
    "BEGIN IONS\nMSLEVEL=1\nCHARGE=1-\nRTINSECONDS=90\n100.1 5\n200.2\t7\t1-\nEND IONS\n"
)


def term(accession, value=""):
    return f'<cvParam cvRef="MS" accession="{accession}" name="any" value="{value}"/>'


def mzxml():
    peaks = base64.b64encode(zlib.compress(np.array([100.1, 5, 200.2, 7], ">f8").tobytes())).decode()
    return f"""<?xml version="1.0"?>
<mzXML xmlns="http://sashimi.sourceforge.net/schema_revision/mzXML_3.2"><msRun>
<scan num="7" msLevel="1" peaksCount="2" polarity="-" retentionTime="PT1M30S" centroided="0"
 startMz="50" endMz="500"><peaks precision="64" byteOrder="network" compressionType="zlib">{peaks}</peaks>
<scan num="8" msLevel="2" peaksCount="0"><peaks precision="32" byteOrder="network"/></scan></scan>
<scan num="9" msLevel="1" peaksCount="0"><peaks precision="32" byteOrder="network"/></scan>
</msRun></mzXML>"""


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *args, **kwargs: pytest.fail("opened a socket"))


@pytest.fixture
def mzml(tmp_path):
    def write(spectra=(SCAN,), edits=()):
        path = tmp_path / "run.mzML"
        write_mzml(path, spectra)
        for old, new in dict(edits).items():
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new))
        return path

    return write


def assert_same(spectra, expected):
    np.testing.assert_equal([asdict(each) for each in spectra], [asdict(each) for each in expected])


def test_written_mzml_is_valid_repeatable_and_lossless(tmp_path):
    empty = Spectrum(np.empty(0), np.empty(0), "scan=8", channel='FTMS, <"&>')
    spectra = [SCAN, empty, replace(SCAN, id="scan=9", polarity=1, labelled_profile=False)]
    first, second = tmp_path / "a.mzML", tmp_path / "b.mzML"
    for path in (first, second):
        write_mzml(path, iter(spectra), description="simulated & <small>")
    assert first.read_bytes() == second.read_bytes()
    etree.XMLSchema(file=str(files("psims") / "validation/xsd/mzML1.1.0.xsd")).assertValid(etree.parse(first))
    assert_same(read_spectra(first), spectra)


def test_our_centroiding_is_recorded(tmp_path):
    write_mzml(tmp_path / "a.mzML", [SCAN], centroided_by_us=True)
    assert "peak picking" in (tmp_path / "a.mzML").read_text()
    assert next(read_spectra(tmp_path / "a.mzML")).labelled_profile is False


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "shift_jis"])
def test_content_decides_format_compression_and_encoding(mzml, tmp_path, encoding):
    scan = replace(SCAN, id="name=六")
    document = mzml([scan]).read_text().replace("utf-8", encoding)
    (tmp_path / "download").write_bytes(gzip.compress(document.encode(encoding), mtime=0))
    assert_same(read_spectra(tmp_path / "download"), [scan])


@pytest.mark.parametrize(("unit", "rt_s"), [("UO:0000031", 5400), ("UO:0000028", 0.09)])
def test_times_become_seconds(mzml, unit, rt_s):
    assert inspect_file(mzml(edits={"UO:0000010": unit}))["rt_first_s"] == pytest.approx(rt_s)


@pytest.mark.parametrize(
    ("edits", "channel"),
    [
        ({"scan=7": "function=3 process=0 scan=7"}, "function 3"),
        ({"<scan>": "<scan>" + term("MS:1000512", "ITMS - p ESI cv=-45.00 Full ms")}, "ITMS, FAIMS -45 V"),
        ({LEVEL_1: LEVEL_1 + term("MS:1001581", "-60.0")}, "FAIMS -60 V"),
    ],
)
def test_scans_that_must_not_be_summed_have_a_channel(mzml, edits, channel):
    assert next(read_spectra(mzml(edits=edits))).channel == channel


@pytest.mark.parametrize(
    ("level", "what"), [(term("MS:1000511", 2), "MSn spectra"), (LEVEL_1 + term("MS:1000804"), "UV spectra")]
)
def test_other_spectra_are_counted_and_left_out(mzml, level, what):
    tally = Tally()
    assert list(read_spectra(mzml(edits={LEVEL_1: level}), tally)) == []
    assert [(each["what"], each["spectra"]) for each in tally.left_out] == [(what, 1)]


def test_mobility_is_collapsed_but_inspected_as_stored(mzml):
    unsorted = replace(SCAN, mz=np.array([200.2, 100.1, 200.2]), intensity=np.array([1.0, 2.0, 3.0]))
    path = mzml([SCAN, unsorted, replace(SCAN, rt_s=91.0)], {"<scan>": "<scan>" + term("MS:1002815", 1.1)})
    assert [each.intensity.tolist() for each in read_spectra(path)] == [[7, 11], [5, 7]]
    assert (inspect_file(path)["ms1_spectra"], inspect_file(path)["ms1_points"]) == (3, 7)


def test_noise_below_a_subtracted_baseline_is_clipped_with_a_warning(mzml):
    intensity = np.r_[np.random.default_rng(0).normal(size=99), 100]
    tally = Tally()
    [spectrum] = read_spectra(mzml([Spectrum(np.arange(100.0), intensity)]), tally)
    np.testing.assert_equal(spectrum.intensity, intensity.clip(0))
    assert "below zero" in tally.warnings[0]


def test_memory_does_not_grow_with_the_run(mzml):
    def peak_bytes(scans):
        path = mzml([SCAN] * scans)
        tracemalloc.start()
        assert sum(1 for _ in read_spectra(path)) == scans
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(150) * 1.5 > peak_bytes(900)


def test_mzxml_with_nested_and_empty_scans(tmp_path):
    (tmp_path / "a.mzXML").write_text(mzxml())
    tally = Tally()
    assert_same(
        read_spectra(tmp_path / "a.mzXML", tally), [SCAN, Spectrum(np.empty(0), np.empty(0), "scan=9")]
    )
    assert (tally.format, tally.skipped) == ("mzXML", {"MSn": 1})


def test_mgf_gives_its_ms1_blocks(tmp_path):
    (tmp_path / "a.mgf").write_text(MGF)
    expected = replace(SCAN, id="index=1", scan_range_mz=None, labelled_profile=False)
    assert_same(read_spectra(tmp_path / "a.mgf"), [expected])


def test_mzmlb_and_its_cut_off_copy(mzml, tmp_path):
    offsets = iter([0, 2])

    def external(_):
        return term("MS:1002841", "arrays") + term("MS:1002842", next(offsets)) + term("MS:1002843", 2)

    path = tmp_path / "a.mzMLb"
    with h5py.File(path, "w") as file:
        file["mzML"] = np.frombuffer(
            re.sub("<binary>.*</binary>", external, mzml().read_text()).encode(), "i1"
        )
        file["arrays"] = np.r_[SCAN.mz, SCAN.intensity]
    assert_same(read_spectra(path), [SCAN])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="HDF5 is cut off"):
        inspect_file(path)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({"</mzML>": ""}, "cut off"),
        ({"</scanList>": "</scan>"}, "XML is damaged"),
        ({'defaultArrayLength="2"': 'defaultArrayLength="3"'}, "'scan=7'.*not the stated 3"),
        ({"MS:1000515": "MS:1000516"}, "intensity array is missing"),
        ({"<mzML": '<!DOCTYPE mzML [<!ENTITY a "b">]><mzML'}, "document type"),
        ({"<scan>": "<scan>" + "<a>" * 99 + "</a>" * 99}, "nested"),
        ({'version="1.1.0"': 'version="0.99.1"'}, "unsupported mzML version"),
        ({"<mzML": "<mzData"}, "<mzData>"),
    ],
)
def test_damaged_mzml_is_refused_with_its_cause(mzml, edits, cause):
    with pytest.raises(InputError, match=cause):
        inspect_file(mzml(edits=edits))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mzML", b"", "it is empty"),
        ("a.mzML", b"100 5\n", "named as mzML"),
        ("a.raw", b"\x01\x02", "msconvert"),
        ("a.mzML", b"\x01\xa1" + "Finnigan".encode("utf-16-le"), "vendor"),
        ("a.mzXML.gz", gzip.compress(mzxml().encode(), mtime=0)[:-20], "gzip"),
        ("a.mzXML", mzxml().encode()[:-20], "cut off"),
        ("a.mzXML", mzxml().replace('peaksCount="2"', 'peaksCount="3"').encode(), "not the stated 3"),
        ("a.mgf", MGF.encode()[:-10], "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_their_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        inspect_file(tmp_path / name)


def test_missing_file_and_vendor_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        inspect_file(tmp_path / "a.d")
    (tmp_path / "a.d").mkdir()
    with pytest.raises(InputError, match="msconvert"):
        inspect_file(tmp_path / "a.d")


def test_mutated_files_raise_only_our_error(mzml, tmp_path):
    rng = np.random.default_rng(3)
    documents = [mzml().read_bytes(), mzxml().encode(), MGF.encode()]
    for original in [*documents, gzip.compress(documents[0], mtime=0)]:
        for _ in range(400):
            data = bytearray(original)
            at = rng.integers(len(data))
            data[at : at + rng.integers(4)] = bytes(rng.integers(32, 127, rng.integers(2), np.uint8))
            (tmp_path / "mutated").write_bytes(data)
            with suppress(InputError):
                assert all((each.intensity >= 0).all() for each in read_spectra(tmp_path / "mutated"))


@pytest.mark.parametrize(
    ("name", "sample", "is_spectra"),
    [
        ("QC.1.mzML.gz", "QC.1", True),
        ("a.MZXML", "a", True),
        ("0.5uM.txt", "0.5uM", True),
        ("dose_0.5", "dose_0.5", False),
        ("._a.mzML", "._a", False),
    ],
)
def test_names(name, sample, is_spectra):
    assert (sample_name(Path(name)), is_spectrum_file(Path(name))) == (sample, is_spectra)
