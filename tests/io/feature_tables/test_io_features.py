"""Feature tables. Every table here is made up, in the layout of the tool that it is named after."""

import gzip
import json
import random
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from adductspec import api, stages
from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.results.tables import read_tsv
from adductspec.stages import inspect

MSDIAL_TITLES = "".join(
    "\t" * 6 + title + "\n"
    for title in (
        "Class\tQC\tQC\tNA\tNA",
        "File type\tSample\tSample\tNA\tNA",
        "Injection order\t1\t2\tNA\tNA",
        "Batch ID\t1\t1\tAverage\tStdev",
    )
)
# Each holds m/z 205.0972 at 90 s with intensity 3000, and m/z 188.0706 at 150 s with intensity 500.
TABLES = {
    "xcms peaks": (
        '"","mz","mzmin","mzmax","rt","rtmin","rtmax","into","intb","maxo","sn","sample"\n'
        '"CP1",205.0972,205.09,205.1,90,84,96,9e4,8e4,3000,40,1\n'
        '"CP2",188.0706,188.07,188.08,150,144,156,7e3,NA,500,9,1\n'
    ),
    "xcms grouped": (
        "mzmed\tmzmin\tmzmax\trtmed\trtmin\trtmax\tnpeaks\tKO\tWT\tpeakidx\tms_level\tko1.mzML\twt1.mzML\n"
        "FT1\t205.0972\t205.09\t205.1\t90\t89\t91\t2\t1\t1\tc(1, 3)\t1\t2000\t4000\n"
        "FT2\t188.0706\t188.07\t188.08\t150\t149\t151\t1\t1\t0\t2\t1\t1000\tNA\n"
    ),
    "xcms CAMERA": (
        "mz,mzmin,mzmax,rt,rtmin,rtmax,npeaks,all,a,b,isotopes,adduct,pcgroup\n"
        "205.0972,205.09,205.1,90,89,91,2,2,2000,4000,[1][M]+,[M+H]+ 204.09,17\n"
        "188.0706,188.07,188.08,150,149,151,1,1,0,1000,,,23\n"
    ),
    "mzmine legacy": (
        "row ID,row m/z,row retention time,partners,a.mzML Peak RT,a.mzML Peak height,a.mzML Peak area,"
        "b.mzML Peak area,\n1,205.0972,1.5,2;3,1.5,70,2000,4000,\n2,188.0706,2.5,1;3,2.5,10,1000,0.0,\n"
    ),
    "mzmine full": (
        "id,area,rt,mz_range:min,mz_range:max,charge,rt_range:min,rt_range:max,mz,height,"
        "datafile:a.mzML:rt,datafile:a.mzML:area,datafile:a.mzML:height,datafile:b.mzML:area\n"
        "1,4000,1.5,205.09,205.1,1,1.4,1.6,205.0972,70,1.5,2000,70,4.0E3\n"
        "2,1000,2.5,188.07,188.08,,2.4,2.6,188.0706,10,2.5,1000,10,\n"
    ),
    "asari preferred": (
        "id_number\tmz\trtime\trtime_left_base\trtime_right_base\tparent_masstrack_id\tpeak_area\t"
        "cSelectivity\tgoodness_fitting\tsnr\tdetection_counts\tSD1\tSD2\n"
        "F1\t205.0972\t90\t84\t96\t7\t6000\t1.0\t0.98\t40\t2\t2000\t4000\n"
        "F2\t188.0706\t150\t144\t156\t3\t1000\t0.9\t0.91\t9\t1\t1000\t0\n"
    ),
    "MS-DIAL peaks": (
        "PeakID\tTitle\tScans\tRT left(min)\tRT (min)\tRT right (min)\tPrecursor m/z\tHeight\tArea\tAdduct\n"
        "0\tUnknown\t180\t1.4\t1.5\t1.6\t205.0972\t3000\t9000\t[M+H]+\n"
        "1\tUnknown\t300\t2.4\t2.5\t2.6\t188.0706\t500\t2000\t[M+H]+\n"
    ),
    "MS-DIAL alignment": (
        MSDIAL_TITLES + "Alignment ID\tAverage Rt(min)\tAverage Mz\tMetabolite name\tAdduct type\t"
        "S/N average\tMS/MS spectrum\tQC\tb\tQC\tQC\n"
        "0\t1.5\t205.0972\t2,3-diol; new\t[M+H]+\t40\t118.06:9 146.06:20\t2000\t4000\t3000\t1414\n"
        "1\t2.5\t188.0706\tUnknown\t[M+H]+\t9\t\t1000\t0\t500\t707\n"
    ),
}
BOUNDED = {"xcms peaks", "mzmine full", "asari preferred", "MS-DIAL peaks"}
PLAIN = "mz,rt_s,intensity\n205.0972,90,3000\n188.0706,150,500\n"
BOTH = "mz,rt_s,intensity,polarity\n205.0972,90,3000,pos\n203.0826,90,500,neg\n"
# [M+H]+, its 13C peak, [M+Na]+ and [M+H-NH3]+ of tryptophan, and an ion that elutes later.
TRYPTOPHAN = (
    "mz,rt,into\n205.09715,400.1,1e6\n206.10051,400.2,1.2e5\n227.07910,400.3,9e4\n"
    "188.07060,400.0,3e5\n166.08626,520,4e5\n"
)


@pytest.fixture
def pick(saved):
    return lambda content, **settings: stages.pick_peaks(saved(content), PeakSettings(**settings))


def rows(picked):
    [channel] = picked.channels
    return np.array([channel.features.mz, channel.features.apex_s, channel.features.height]).T.tolist()


def command(*arguments):
    call = [sys.executable, "-m", "adductspec", *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("name", TABLES)
def test_each_tool_gives_the_same_features(pick, name):
    picked = pick(TABLES[name])
    assert rows(picked) == [[188.0706, 150, 500], [205.0972, 90, 3000]]
    assert picked.notes.read["tool"] == name.split()[0]
    assert ("mean of 2" in picked.notes.read["intensity"]) == ("peaks" not in name)
    features = picked.channels[0].features
    expected = [[144, 84], [156, 96]] if name in BOUNDED else np.full((2, 2), np.nan)
    np.testing.assert_allclose([features.start_s, features.end_s], expected)
    assert features.start_s.flags.c_contiguous


@pytest.mark.parametrize("name", ["xcms peaks", "asari preferred", "MS-DIAL alignment"])
def test_order_of_columns_does_not_matter(pick, name):
    mark = "\t" if "\t" in TABLES[name] else ","
    mirrored = "".join(mark.join(line.split(mark)[::-1]) + "\n" for line in TABLES[name].splitlines())
    assert rows(pick(mirrored)) == rows(pick(PLAIN))


@pytest.mark.parametrize(
    "content",
    [
        TABLES["MS-DIAL alignment"].removeprefix(MSDIAL_TITLES),
        TABLES["mzmine legacy"] + "Total,393.1678,4,,4,80,3000,4000,\n",
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.upper().replace("\n", "\r"),
        PLAIN.replace(",", " ").rstrip(),
        PLAIN.replace(",", " , ").replace("\n", "\n\n"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        'Run 7, 2" column\n# mz,rt\n' + PLAIN,
        "Area;Retention time [min];m/z\n500;2,5;188,0706\n3.000,0;1,5;205,0972\n",
        "rt_min,mz,a_area,b_area\n1.5,205.0972,2000,4000\n2.5,188.0706,1000,#N/A\n",
        "id,mz,rt (sec),name,charge,a,b\n1,205.0972,90,Trp,1,2000,4000\n2,188.0706,150,,1,,1000\n",
    ],
)
def test_table_is_the_same_however_it_was_saved(pick, content):
    assert rows(pick(content)) == rows(pick(PLAIN)) == [[188.0706, 150, 500], [205.0972, 90, 3000]]


@pytest.mark.parametrize(
    ("header", "last", "count", "given", "unit", "source", "is_warned"),
    [
        ("mz,rt,intensity", 900, 2, "auto", "s", "data", False),
        ("mz,rt,intensity", 20, 60, "auto", "min", "data", False),
        ("mz,rt,intensity", 100, 60, "min", "min", "user", False),
        ("mz,rt (min),intensity", 100, 2, "s", "s", "user", False),
        ("mz,rt (min),intensity", 900, 2, "auto", "min", "file", True),
        ("mz,rt,into", 200, 60, "auto", "s", "file", False),
        ("mz,rt,into", 60, 60, "auto", "s", "file", True),
        ("mzmed,rtmed,a", 20, 60, "auto", "min", "data", True),
        ("row m/z,row retention time,a Peak area", 900, 2, "auto", "s", "data", True),
    ],
)
def test_unit_of_time(pick, header, last, count, given, unit, source, is_warned):
    body = "".join(f"{100 + k}.5,{last * (k + 1) / count},900\n" for k in range(count))
    picked = pick(f"{header}\n{body}", time_unit=given, polarity="positive")
    choice = picked.notes.choices["time_unit"]
    assert (choice.value, choice.source, bool(picked.notes.warnings)) == (unit, source, is_warned)
    assert rows(picked)[-1][1] == last * (60 if unit == "min" else 1)


@pytest.mark.parametrize(
    ("content", "given", "signs", "source", "warning"),
    [
        (PLAIN, "auto", [1], "default", "positive is assumed"),
        (PLAIN, "negative", [-1], "user", ""),
        (TABLES["MS-DIAL alignment"].replace("+H]+", "-H]-"), "auto", [-1], "file", ""),
        (TABLES["xcms CAMERA"], "auto", [1], "file", ""),
        (TABLES["MS-DIAL peaks"], "negative", [-1], "user", "its ions are positive"),
        (BOTH, "auto", [1, -1], "file", ""),
        (BOTH, "negative", [-1], "user", ""),
    ],
)
def test_polarity(pick, content, given, signs, source, warning):
    picked = pick(content, polarity=given)
    assert [channel.polarity for channel in picked.channels] == signs
    assert picked.notes.choices["polarity"].source == source
    assert [warning in each for each in picked.notes.warnings] == [True] * bool(warning)


def test_one_polarity_of_two_keeps_only_its_rows(pick):
    assert rows(pick(BOTH, polarity="negative")) == [[203.0826, 90, 500]]


def test_rows_that_are_left_out_are_counted(pick):
    picked = pick(PLAIN + "NA,91,5\n300.1,,5\n301.1,92,0\n", time_windows_s=[[0, 10], [60, 90]])
    assert rows(picked) == [[205.0972, 90, 3000]]
    assert [each["features"] for each in picked.notes.left_out] == [2, 1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("rt_s", "rt"), "seconds or minutes.*peaks.time_unit"),
        ("mzmed,rtmed,npeaks,all\n205.0972,400,2,2\n", "no column of intensities"),
        (TABLES["xcms peaks"].replace("9,1\n", "9,2\n"), "peaks of 2 samples"),
        ("scan,rt_s,mz,intensity\n" + "1,0.5,100.1,900\n" * 60, "several spectra"),
        (TABLES["asari preferred"].replace("\t4000", "\t40x0"), "line 2 has '40x0'"),
        (TABLES["asari preferred"][:-5], "cut off in line 3"),
        (PLAIN + "300.1,91,-4\n", "line 4 has the negative value -4"),
        (PLAIN + "300.1,91,Inf\n", "line 4 has 'Inf'"),
        (PLAIN + "300.1,91,1e999\n", "line 4 .* infinite"),
        (PLAIN + "300,1,91,4\n", "line 4 has 4 cells"),
        (BOTH + "300.1,91,4,\n", "both polarities"),
        (PLAIN.replace("mz", "mass"), "peaks.mz_column"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(pick, content, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        pick(content)


def test_spectrum_with_a_time_in_its_title_is_no_table(saved):
    assert inspect(saved("m/z 100-900 RT 0.5\n100.25\t1200\n"))["format"] == "text"


def test_damage_ends_in_features_or_in_our_own_error(pick):
    rng, n_read = random.Random(0), 0
    for content in list(TABLES.values()) * 40:
        at = rng.randrange(len(content))
        damaged = content[:at] + rng.choice(["", '"', "\n", ",", "\t", "-", "NA"]) + content[at + 3 :]
        with suppress(InputError):
            for channel in pick(damaged).channels:
                n_read += 1
                assert not channel.features or (np.diff(channel.features.mz) >= 0).all()
    assert n_read


def test_inspect_does_not_need_the_unit(saved):
    facts = inspect(saved(PLAIN.replace("rt_s", "rt")))
    assert (facts["features"], facts["time_unit"], facts["rt_first_s"]) == (2, None, None)
    assert inspect(saved(TABLES["mzmine legacy"]))["rt_first_s"] == 90


def test_a_table_cannot_be_centroided(saved):
    with pytest.raises(InputError, match="already picked"):
        list(stages.centroid_file(saved(PLAIN), PeakSettings()))


@pytest.mark.parametrize("content", ["mz,rt,intensity\n", "mz,rt,a,b\n205.0972,90,0,NA\n"])
def test_empty_table_gives_empty_results(saved, tmp_path, content):
    result = api.analyze(saved(content))
    api.write_results(result, tmp_path / "out")
    assert not list(read_tsv(tmp_path / "out" / "molecules.tsv"))
    assert "The table holds no features." in result.notes.warnings


def test_run_and_analyze_find_the_molecule_alike(saved, tmp_path):
    for name in ("run", "analyze"):
        done = command(name, saved(TRYPTOPHAN), "-o", tmp_path / name)
        assert done.returncode == 0, done.stderr
    first, second = (tmp_path / name / "samples" / "table" for name in ("run", "analyze"))
    for name in ("molecules.tsv", "ions.tsv", "partners.tsv", "summary.json"):
        assert (first / name).read_bytes() == (second / name).read_bytes()
    best = next(iter(read_tsv(first / "molecules.tsv")))
    assert float(best["neutral_mass"]) == pytest.approx(204.0899, abs=0.001)
    assert (best["n_ions"], best["rt_start_s"], best["rt_end_s"]) == ("3", "", "")
    assert json.loads((first / "summary.json").read_text())["read"]["tool"] == "xcms"


def test_order_of_rows_does_not_matter(shared, pick):
    header, *body = (shared / "data" / "lcms" / "Std1_1_pos.csv").read_text().splitlines()
    expected = rows(pick("\n".join([header, *body])))
    random.Random(0).shuffle(body)
    assert rows(pick("\n".join([header, *body]))) == expected
    assert len(expected) == len(body)
