"""Forms that the specifications allow, and the instrument's terms."""

import gzip
from importlib.resources import files

import numpy as np
import pytest
from lxml import etree

from adductspec.chem.sources import source_named
from adductspec.cli.centroiding import write_centroids
from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.spectra.mzml import instrument_terms
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import Tally, inspect_file, read_spectra
from adductspec.model import Spectrum
from adductspec.sheet.table import read_sheet

APCI = "atmospheric pressure chemical ionization"
MALDI = "matrix-assisted laser desorption ionization"


def term(accession, name="", value=""):
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"/>'


def mzxml(time="PT1S", source="ESI", analyser="TOF"):
    return f"""<mzXML><msRun>
<msInstrument><msIonisation value="{source}"/><msMassAnalyzer value="{analyser}"/></msInstrument>
<scan num="1" msLevel="1" peaksCount="1" retentionTime="{time}" centroided="1">
<peaks precision="32">QsgAAECgAAA=</peaks></scan></msRun></mzXML>"""


def instrument(path):
    list(read_spectra(path, tally := Tally()))
    return tally.ion_source, tally.analyser


@pytest.mark.parametrize(
    ("source", "analyser", "named"),
    [
        (term(1000057, "electrospray inlet") + term(1000070, APCI), "", (APCI, None)),
        (term(1000485, "nanospray inlet") + term(1000070), term(1000484), (APCI, "orbitrap")),
        (term(1000240, "atmospheric pressure ionization") + term(1000070, "APcI"), "", (APCI, None)),
        (term(1000057, "electrospray inlet"), term(1000106, "reflectron on"), (None, None)),
        (
            term(1000486, "source potential", 3) + term(1000057) + term(1000257, "field desorption"),
            term(1000014, "accuracy", 0) + term(1000106, "reflectron on") + term(1000084, "TOF"),
            ("field desorption", "time-of-flight"),
        ),
        ("", '<userParam name="msMassAnalyzer" value="Q-TOF"/>', (None, "Q-TOF")),
    ],
)
def test_accessions_name_the_source_and_the_analyser(tmp_path, source, analyser, named):
    write_mzml(path := tmp_path / "a.mzML", [Spectrum(np.ones(1), np.ones(1))])
    parts = f"<componentList><source>{source}</source><analyzer>{analyser}</analyzer></componentList>"
    end = "</instrumentConfiguration>"
    path.write_text(path.read_text().replace(end, parts + end))
    assert instrument(path) == named


def test_our_terms_are_those_of_the_vocabulary():
    obo = gzip.decompress((files("pymzml") / "obo/psi-ms-4.1.33.obo.gz").read_bytes()).decode()
    terms = instrument_terms.ION_SOURCES | instrument_terms.ANALYSERS
    absent = {key for key, name in terms.items() if f"id: {key}\nname: {name}\n" not in obo.replace("\r", "")}
    assert absent == {"MS:1003379", "MS:1003775"}  # newer than that version
    assert all(map(source_named, instrument_terms.ION_SOURCES.values()))


@pytest.mark.parametrize(
    ("stated", "kept"),
    [
        (("MALDI", "TOF"), (MALDI, "TOF")),
        (("nanoelectrospray", "Orbitrap"), ("nanoelectrospray", "orbitrap")),
        (("DART &amp; &lt;more>", ""), ("DART & <more>", None)),
        (("", "quadrupole"), (None, "quadrupole")),
    ],
)
def test_centroiding_keeps_the_source_and_the_analyser(saved, tmp_path, stated, kept):
    write_centroids(saved(mzxml("PT1S", *stated)), once := tmp_path / "once.mzML", PeakSettings())
    write_centroids(once, twice := tmp_path / "twice.mzML", PeakSettings())
    assert instrument(once) == instrument(twice) == kept
    etree.XMLSchema(file=str(files("psims") / "validation/xsd/mzML1.1.0.xsd")).assertValid(etree.parse(once))


@pytest.mark.parametrize(
    ("time", "rt_s"),
    [
        *[("-PT0.5S", -0.5), ("PT.5S", 0.5), ("PT5.S", 5), ("PT1.5M", 90), ("PT5e-05S", 5e-5)],
        *[("P1DT1H1M1S", 90_061), ("P0Y0M0DT0H2M3S", 123), (" PT7S ", 7)],
    ],
)
def test_mzxml_durations(saved, time, rt_s):
    assert inspect_file(saved(mzxml(time)))["rt_first_s"] == rt_s


@pytest.mark.parametrize("time", ["60", "P", "PT", "P1M", "PT1,5S", "PT5", "PT1S2M", "PT1e999S"])
def test_what_is_no_duration_is_refused(saved, time):
    with pytest.raises(InputError, match=r"in scan 1, .* retention time"):
        inspect_file(saved(mzxml(time)))


@pytest.mark.parametrize(
    ("time", "rt_s"),
    [
        ("60,62", 60),
        ("257-259,264", 257),
        ("60 - 62", 60),
        ("5e-05", 5e-5),
        ("5E-05-1", 5e-5),
        ("-0.5", -0.5),
    ],
)
def test_mgf_gives_the_first_of_its_times(saved, time, rt_s):
    assert inspect_file(saved(f"BEGIN IONS\nRTINSECONDS={time}\n100 5\nEND IONS\n"))["rt_first_s"] == rt_s


def test_an_mgf_block_is_never_dropped_in_silence(saved):
    assert inspect_file(saved("begin ions\n100 5\nend ions\n"))["ms1_spectra"] == 1
    with pytest.raises(InputError, match="line 4"):
        inspect_file(saved("BEGIN IONS\n100 5\nEND IONS\n100 5\nEND IONS\n"))


def sdrf(saved, rows):
    return read_sheet(
        saved("\n".join(["source name\tcharacteristics[sample type]\tcomment[data file]", *rows]))
    )


@pytest.mark.parametrize(
    ("types", "role"),
    [
        *[([kind], "blank") for kind in ("empty", "Negative control", "NT=buffer control", "solvent blank")],
        (["quality control sample"], "qc"),
        (["positive control"], "sample"),
        (["empty", "single cell"], "sample"),
        (["empty", "not available"], "sample"),
    ],
)
def test_sdrf_sample_types(saved, types, role):
    assert [sample.role for sample in sdrf(saved, [f"s\t{kind}\tX.raw" for kind in types])] == [role]


@pytest.mark.parametrize("file", ["X.1.raw.zip", "X.1.d.ZIP", "X.1.d.tar.gz", "X.1.raw.gz", "X.1.mzML.zip"])
def test_sdrf_finds_the_conversion_of_a_packed_file(saved, tmp_path, file):
    (tmp_path / "X.1.mzML").touch()
    assert [(each.name, each.file.name) for each in sdrf(saved, [f"s\t\t{file}"])] == [("X.1", "X.1.mzML")]
