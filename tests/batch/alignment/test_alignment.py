"""Molecules of simulated samples, and of three measured replicates, aligned into rows."""

import random
from dataclasses import replace

import numpy as np
import pytest
from stored_batch import Batch, Found, intensities

import adductspec
from adductspec.batch.alignment.grouping import Neighbours, Points, medians_by
from adductspec.chem.formula import Formula
from adductspec.folder.members import Member
from adductspec.io.results.files import write_results

TRYPTOPHAN_DA = Formula.parse("C11H12N2O2").mono_mass_da
AMMONIA_DA = Formula.parse("NH3").mono_mass_da
TRYPTOPHAN = Found(TRYPTOPHAN_DA, ions={"[M+H-NH3]+": 0.7, "[M+H]+": 0.25, "[M+Na]+": 0.05})
MISREAD = Found(TRYPTOPHAN_DA - AMMONIA_DA, ions={"[M+H]+": 0.7, "[M+NH4]+": 0.3}, confidence=0.6)
PROTEIN = Found(22111.12, None, ions={"[M+15H]15+": 0.6, "[M+16H]16+": 0.4})


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


def add_drifting_runs(batch, drifts, n_molecules=120):
    """Each (ppm, seconds) is a run whose time drift grows along it. Intensity names the molecule."""
    rng = np.random.default_rng(1)
    masses_da, times_s = rng.uniform(100, 900, n_molecules), rng.uniform(30, 900, n_molecules)
    masses_da[-10:], times_s[-10:] = masses_da[:10], times_s[:10] + 12  # isomers, closer than the drift
    for run, (ppm, seconds) in enumerate(drifts):
        read_da = masses_da * (1 + 1e-6 * (ppm + rng.normal(0, 0.7, n_molecules)))
        read_s = times_s + seconds * times_s / 900 + rng.normal(0, 0.5, n_molecules)
        batch.add(f"run{run}", *(Found(read_da[i], read_s[i], 1e4 + i) for i in range(n_molecules)))


def test_drift_far_beyond_the_tolerances_is_corrected_and_reported(batch):
    add_drifting_runs(batch, [(0, 0), (1, 2), (-1, -3), (20, 0), (0, 24)])
    rows = batch.write()
    assert len(rows) == 120
    assert all(len(set(intensities(row).values())) == 1 and row["n_samples"] == "5" for row in rows)
    assert float(batch.samples["run3"]["mass_drift_ppm"]) == pytest.approx(20, abs=1)
    assert "ppm from those of the other samples" in batch.samples["run3"]["reasons"]
    assert "retention times are +0.21 min" in batch.samples["run4"]["reasons"]
    assert [batch.samples[f"run{i}"]["needs_look"] for i in range(3)] == ["no"] * 3


def test_tolerance_widens_to_the_scatter_that_the_runs_show(batch):
    rng = np.random.default_rng(2)
    masses_da = rng.uniform(100, 900, 80)
    for run in "abcd":
        read_da = masses_da * (1 + rng.normal(0, 1.5e-6, 80))
        batch.add(run, *(Found(mass_da, uncertainty_ppm=1.2) for mass_da in read_da))
    assert len(batch.write()) == 80


def test_chance_matches_among_many_samples_do_not_hide_a_drift(batch):
    rng = np.random.default_rng(6)
    drifts_ppm = np.linspace(-8, 8, 41)
    for run, ppm in enumerate(drifts_ppm):
        shared = (Found(mass_da * (1 + ppm * 1e-6)) for mass_da in range(300, 400, 10))
        batch.add(
            f"run{run}", *shared, *(Found(mass_da, intensity=1e3) for mass_da in rng.uniform(500, 560, 60))
        )
    batch.write()
    found_ppm = [float(each["mass_drift_ppm"] or "nan") for each in batch.samples.values()]
    assert found_ppm == pytest.approx(drifts_ppm, abs=0.5)


def test_unrelated_samples_are_given_no_drift(batch):
    rng = np.random.default_rng(3)
    for run in "ab":
        batch.add(run, *(Found(mass_da, None) for mass_da in rng.uniform(100, 900, 200)))
    batch.write()
    assert [each["mass_drift_ppm"] for each in batch.samples.values()] == ["", ""]


def test_order_of_samples_changes_only_the_order_of_columns(batch):
    add_drifting_runs(batch, [(0, 0), (5, 9), (-8, -6)], n_molecules=60)
    for name, found in {"x": TRYPTOPHAN, "y": MISREAD, "z": replace(MISREAD, rt_s=101.0)}.items():
        batch.add(name, found, replace(PROTEIN, mass_da=PROTEIN.mass_da + 1.002 * (name == "y")))
    first = batch.write(), batch.entries, batch.samples
    for seed in range(3):
        random.Random(seed).shuffle(batch.members)
        assert (batch.write(), batch.entries, batch.samples) == first
        assert list(batch.samples) == [member.name for member in batch.members]


@pytest.mark.parametrize(
    "other",
    [
        Found(300.1, ions={"[M-H]-": 1.0}),
        Found(300.1, mass_type="average"),
        Found(300.1, rt_s=160.0),
        Found(300.11),
    ],
)
def test_polarity_mass_type_time_and_mass_part_rows(batch, other):
    batch.add("a", Found(300.1))
    batch.add("b", other)
    batch.add("c", Found(300.1005, 103.0))
    assert sorted(sorted(intensities(row)) for row in batch.write()) == [["a", "c"], ["b"]]


def test_stated_uncertainty_sets_the_tolerance_of_an_antibody(batch):
    for name, masses_da in {"a": (148220.8, 148382.9), "b": (148226.0, 148379.0)}.items():
        batch.add(name, *(Found(each, mass_type="average", uncertainty_ppm=24) for each in masses_da))
    assert [row["n_samples"] for row in batch.write()] == ["2", "2"]


def test_apex_of_a_broad_peak_may_wander(batch):
    batch.add("a", Found(300.1, 100.0, width_s=80))
    batch.add("b", Found(300.1, 125.0, width_s=80))
    assert len(batch.write()) == 1


def test_isomers_keep_their_rows_where_a_sample_lacks_one(batch):
    batch.add("both", Found(300.1, 100.0, 9e6), Found(300.1, 109.0, 1e5))
    batch.add("early", Found(300.1, 100.3, 8e6))
    batch.add("late", Found(300.1, 108.8, 2e5))
    early, late = batch.write()
    assert intensities(early) == {"both": 9e6, "early": 8e6}
    assert intensities(late) == {"both": 1e5, "late": 2e5}


def test_channels_part_rows_only_where_a_sample_has_several(batch):
    batch.add("a", Found(300.1, channel="CV -45"), Found(300.1, intensity=5, channel="CV -60"))
    batch.add("b", Found(300.1, intensity=7, channel="CV -60"))
    batch.add("c", Found(400.2, channel="FTMS"))
    batch.add("d", Found(400.2))
    found = {row["channel"]: list(intensities(row)) for row in batch.write()}
    assert found == {"CV -45": ["a"], "CV -60": ["a", "b"], "": ["c", "d"]}


def test_infusion_joins_a_timed_row_only_if_one_fits(batch):
    batch.add("run", Found(200.1, 50.0), Found(300.1, 100.0), Found(300.1, 200.0))
    batch.add("infusion", Found(200.1, None), Found(300.1, None))
    single, untimed, *isomers = batch.write()
    assert (single["rt_s"], single["n_samples"]) == ("50.00", "2")
    assert "by mass alone in infusion" in single["remarks"]
    assert list(intensities(untimed)) == ["infusion"] and "fits 2 rows" in untimed["remarks"]
    assert [list(intensities(row)) for row in isomers] == [["run"], ["run"]]


def test_row_takes_the_best_supported_reading_and_says_so(batch):
    batch.add("a", TRYPTOPHAN)
    batch.add("b", replace(MISREAD, intensity=5e7))
    batch.add("c", TRYPTOPHAN)
    (row,) = batch.write()
    assert float(row["neutral_mass"]) == pytest.approx(TRYPTOPHAN_DA)
    assert row["adducts"] == "[M+H-NH3]+;[M+H]+;[M+Na]+"
    assert row["remarks"] == "the same ions were read as 187.06 Da in b, and as this mass in 2 samples"
    assert batch.flags(row) == {"b": "re-read"}
    assert float(batch.entries[1]["neutral_mass"]) == pytest.approx(MISREAD.mass_da)


def test_support_decides_and_not_the_mass(batch):
    batch.add("a", replace(TRYPTOPHAN, confidence=0.3))
    batch.add("b", MISREAD)
    batch.add("c", MISREAD)
    (row,) = batch.write()
    assert float(row["neutral_mass"]) == pytest.approx(MISREAD.mass_da)


@pytest.mark.parametrize(("lone_intensity", "mass_da"), [(1e3, TRYPTOPHAN_DA), (7e5, MISREAD.mass_da)])
def test_lone_ions_outvote_partners_only_if_strong_enough_to_show_them(batch, lone_intensity, mass_da):
    batch.add("partnered", TRYPTOPHAN)
    for i in range(10):
        batch.add(f"lone{i}", Found(MISREAD.mass_da, intensity=lone_intensity, confidence=0.6))
    (row,) = batch.write()
    assert float(row["neutral_mass"]) == pytest.approx(mass_da)


def test_a_doubtful_pair_does_not_outvote_a_weak_lone_ion(batch):
    batch.add(
        "pair", Found(TRYPTOPHAN_DA - AMMONIA_DA, ions={"[M+NH4]+": 0.9, "[M+H]+": 0.1}, confidence=0.02)
    )
    batch.add("lone", Found(TRYPTOPHAN_DA, intensity=1e3, confidence=0.6))
    (row,) = batch.write()
    assert float(row["neutral_mass"]) == pytest.approx(TRYPTOPHAN_DA)


def test_ions_that_one_sample_read_apart_are_merged_knowingly(batch):
    batch.add("a", TRYPTOPHAN)
    batch.add("b", Found(MISREAD.mass_da, intensity=7e5), Found(TRYPTOPHAN_DA, intensity=3e5))
    (row,) = batch.write()
    assert intensities(row) == {"a": 1e6, "b": 1e6}
    assert [each["flags"] for each in batch.entries] == ["", "re-read;merged", "merged"]


@pytest.mark.parametrize(
    ("rt_s", "other"),
    [
        (100.0, replace(MISREAD, rt_s=180.0)),
        (100.0, replace(MISREAD, ions={"[M+H]+": 0.3, "[M+K]+": 0.7})),
        (None, Found(MISREAD.mass_da, None)),
    ],
    ids=["another time", "a minor ion in common", "one ion and no time"],
)
def test_other_molecules_are_not_read_again(batch, rt_s, other):
    batch.add("a", replace(TRYPTOPHAN, rt_s=rt_s))
    batch.add("b", other)
    assert [row["flags"] for row in batch.write()] == ["", ""]


def test_protein_one_isotope_off_joins_the_majority(batch):
    for name, slip in {"a": 1, "b": 0, "c": 0, "d": -1}.items():
        batch.add(name, replace(PROTEIN, mass_da=PROTEIN.mass_da + 1.0024 * slip, intensity=1e6 + slip))
    (row,) = batch.write()
    assert float(row["neutral_mass"]) == pytest.approx(PROTEIN.mass_da)
    assert batch.flags(row) == {"a": "isotope", "d": "isotope"}
    assert "22112.12 Da in a" in row["remarks"]


def test_a_dalton_parts_small_molecules_and_those_that_one_sample_tells_apart(batch):
    heavier = replace(PROTEIN, mass_da=PROTEIN.mass_da + 1.0024)
    batch.add("a", Found(500.2), PROTEIN, heavier)
    batch.add("b", Found(501.2024), heavier)
    assert [row["n_samples"] for row in batch.write()] == ["1", "1", "1", "2"]


def test_every_molecule_of_a_crowded_batch_is_in_one_row(batch):
    rng = random.Random(4)
    for run in range(6):
        found = [
            replace(each, mass_da=each.mass_da * rng.gauss(1, 8e-6), rt_s=rng.choice((None, *range(90, 130))))
            for each in rng.choices((TRYPTOPHAN, MISREAD, PROTEIN, replace(PROTEIN, mass_da=22112.12)), k=40)
        ]
        batch.add(f"run{run}", *found)
    rows = batch.write()
    assert len({(each["sample"], each["molecule_id"]) for each in batch.entries}) == len(batch.entries) == 240
    assert sum(sum(intensities(row).values()) for row in rows) == pytest.approx(240e6)
    own = [(each["row_id"], each["sample"]) for each in batch.entries if "re-read" not in each["flags"]]
    assert len(own) == len(set(own))


def test_searches_agree_with_brute_force():
    rng, n = np.random.default_rng(5), 300
    mass_da, rt_s, kind = rng.uniform(500, 502, n), rng.uniform(0, 60, n), rng.integers(0, 2, n)
    tolerance_da, tolerance_s = rng.uniform(0.001, 0.01, n), rng.uniform(2, 20, n)
    points = Points(np.zeros(n, int), kind, mass_da, tolerance_da, rt_s, tolerance_s, rt_s, rt_s, np.ones(n))
    matches = kind[:, None] == kind
    for value, tolerance in ((mass_da, tolerance_da), (rt_s, tolerance_s)):
        matches &= np.abs(value[:, None] - value) <= np.maximum(tolerance[:, None], tolerance)
    neighbours = Neighbours(points)
    for i in range(n):
        assert sorted(neighbours.of(i, mass_da[i], rt_s[i])[0]) == np.flatnonzero(matches[i]).tolist()
    assert set(matches.sum(axis=1)[neighbours.alone()]) == {1}
    labels = rng.integers(0, 40, n)
    assert medians_by(labels, rt_s) == pytest.approx([np.median(rt_s[labels == each]) for each in labels])


def test_measured_replicates_give_one_tryptophan_row(batch, shared):
    files = sorted((shared / "data").rglob("NZ_20200227_02[579].mzML*"))
    for i, file in enumerate(files):
        write_results(adductspec.analyze(file, polarity="positive"), batch.root / "samples" / f"qc{i}")
        batch.members.append(Member(f"qc{i}", str(file), "qc"))
    readings = (pytest.approx(TRYPTOPHAN_DA, abs=0.01), pytest.approx(MISREAD.mass_da, abs=0.01))
    (row,) = [
        r for r in batch.write() if float(r["neutral_mass"]) in readings and 110 < float(r["rt_s"]) < 140
    ]
    assert float(row["neutral_mass"]) == pytest.approx(TRYPTOPHAN_DA, abs=0.002)
    assert float(row["rt_s"]) == pytest.approx(124, abs=1)
    assert (row["row_id"], row["n_samples"]) == ("R1", "3")
    assert float(row["qc_cv"]) < 0.1
