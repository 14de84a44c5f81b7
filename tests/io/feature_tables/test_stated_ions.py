"""What a table states is used. Every table is made up, in its program's layout."""

import csv
import io

import openpyxl
import pytest

from adductspec import api, stages
from adductspec.config import PeakSettings
from adductspec.errors import InputError

# Each holds m/z 203.0826 at 90 s with intensity 3000, and a doubly charged m/z 522.7594 at 150 s with 500.
PROGENESIS = (
    ",,,,,,Normalised abundance,,Raw abundance,,\n,,,,,,A,B,A,B,\n"
    "Compound,Neutral mass (Da),m/z,Charge,Retention time (min),"
    "Chromatographic peak width (min),a,b,a,b,Adducts\n"
    "x,204.0899,203.0826,1,1.5,0.1,1,1,2000,4000,M-H\ny,,522.7594,2,2.5,0.1,1,1,1000,0,\n"
)
TABLES = {
    "Progenesis QI": PROGENESIS,
    "Compound Discoverer": (
        "Name,Calc. MW,m/z,RT [min],Area (Max.),Reference Ion,Area: a.raw (F1),Area: b.raw (F2)\n"
        ",204.0899,203.0826,1.5,4000,[M-H]-1,2000,4000\n,1047.5334,522.7594,2.5,1000,[M-2H]-2,1000,\n"
    ),
    "mzTab-M": (
        "MTD\tmzTab-version\t2.0.0-M\nMTD\tms_run[1]-scan_polarity[1]\t[MS, MS:1000129, negative scan, ]\n"
        "SMH\tSML_ID\nSML\t1\n"
        "SFH\tSMF_ID\tadduct_ion\texp_mass_to_charge\tcharge\tretention_time_in_seconds\tabundance_assay[1]\n"
        "SMF\t1\tnull\t203.0826\t1\t90\t3000\nSMF\t2\tnull\t522.7594\t2\t150\t500\n"
    ),
    "OpenMS": (
        "#CONSENSUS\trt_cf\tmz_cf\tintensity_cf\tcharge_cf\twidth_cf\n"
        "CONSENSUS\t90\t203.0826\t3000\t-1\t0\nCONSENSUS\t150\t522.7594\t500\t-2\t0\n"
    ),
}
FEATURE = '<feature><position dim="0">{}</position><position dim="1">{}</position><intensity>{}</intensity>{}'
FEATURE_XML = (
    "<featureMap><featureList>"
    + FEATURE.format(90, 203.0826, 3000, "<charge>-1</charge><subordinate>")
    + FEATURE.format(90, 204.0859, 300, "</feature></subordinate></feature>")
    + FEATURE.format(150, 522.7594, 500, "<charge>-2</charge></feature>")
    + "</featureList></featureMap>"
)


def as_workbook(content):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(content.splitlines()):
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("content", [*TABLES.values(), FEATURE_XML, as_workbook(PROGENESIS)], ids=range(6))
def test_polarity_charge_time_and_intensity_are_those_stated(content, saved):
    path = saved(content)
    (channel,) = stages.pick_peaks(path, PeakSettings()).channels
    assert channel.polarity == -1
    assert channel.features.height.tolist() == [3000, 500]
    found = sorted(
        (round(each.neutral_mass_da, 3), each.elution.apex_s) for each in api.analyze(path).molecules
    )
    assert found == [(204.09, 90), (1047.533, 150)]


@pytest.mark.parametrize(
    "content",
    [
        PROGENESIS[:-18],
        TABLES["mzTab-M"][:-12],
        FEATURE_XML[:-30],
        TABLES["mzTab-M"].replace("SMF\t1", "smf.\t1"),
        as_workbook(PROGENESIS)[:-40],
    ],
    ids=range(5),
)
def test_a_cut_off_or_damaged_table_is_refused(content, saved):
    with pytest.raises(InputError):
        stages.pick_peaks(saved(content), PeakSettings())


def test_the_user_names_the_columns_of_an_unknown_table(saved):
    path = saved("Nr;Masse;Zeit;Güte;Fläche\n1;205,0972;1,5;7;3000\n2;188,0706;2,5;9;500\n")
    with pytest.raises(InputError, match=r"peaks\.mz_column"):
        stages.pick_peaks(path, PeakSettings())
    named = PeakSettings(mz_column="Masse", time_column="Zeit", intensity_columns=["Fläche"], time_unit="min")
    features = stages.pick_peaks(path, named).channels[0].features
    assert (features.mz.tolist(), features.height.tolist()) == ([188.0706, 205.0972], [500, 3000])


def test_a_running_number_is_no_sample(saved):
    rows = "".join(f"{k},{200 + k}.1,{400 + k},{1000 + k * k}\n" for k in range(1, 9))
    assert stages.inspect(saved("Nr,mz,rt,liver\n" + rows))["intensity_columns"] == ["liver"]


def test_a_class_called_sample_does_not_make_a_table_one_of_stacked_peaks(saved):
    table = "mz,rt,npeaks,sample,a,b\n205.0972,390,2,2,2000,4000\n188.0706,450,1,1,0,1000\n"
    assert stages.inspect(saved(table))["intensity_columns"] == ["a", "b"]


@pytest.mark.parametrize("shift_da", [0.0, 1.007276])
def test_metaboscape_masses_are_taken_for_what_gives_formulas(shift_da, saved):
    masses = [194.08038, 204.08988, 165.07898, 180.06339, 267.09675]
    rows = "".join(
        f"{k},{100 * k + 400},{m + shift_da},[M+H]+,9,{900 + k * k}\n" for k, m in enumerate(masses)
    )
    result = api.analyze(saved("FEATURE_ID,RT,PEPMASS,ADDUCT,MaxIntensity,a\n" + rows))
    assert sorted(each.neutral_mass_da for each in result.molecules) == pytest.approx(
        sorted(masses), abs=1e-4
    )
