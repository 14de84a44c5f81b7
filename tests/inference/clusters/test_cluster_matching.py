"""Simulated spectra of MgCl2 with five fatty acids, through all the stages."""

import json
from collections import Counter
from itertools import product
from math import prod

import numpy as np
import pytest

from adductspec import api
from adductspec.errors import SettingsError
from adductspec.folder.members import Member
from adductspec.io.results.stagefile import read_stage, write_stage
from adductspec.io.results.tables import read_tsv
from adductspec.report.sample.page import write_sample_report

IsoSpecPy = pytest.importorskip("IsoSpecPy")

RESPONSES = {3: 0.17, 4: 0.31, 5: 0.54, 6: 0.81, 7: 1.00}
CLUSTERS = {"metals": ["Mg"], "counter_ions": ["Cl"], "ligands": [f"C{n}H{2 * n - 1}O2" for n in RESPONSES]}
# The atoms of Mg and Cl, the ligands, and the share of the signal.
GROUPS = {
    "Mg2Cl2L3-": (2, 2, 3, 0.20),
    "Mg2ClL4-": (2, 1, 4, 0.30),
    "Mg2L5-": (2, 0, 5, 0.25),
    "Mg3Cl2L5-": (3, 2, 5, 0.10),
    "Mg3L7-": (3, 0, 7, 0.15),
}


@pytest.fixture(scope="module")
def lines():
    """Made without the package's chemistry: each place takes each ligand, and IsoSpec gives the isotopes."""
    rows = []
    for n_mg, n_cl, places, share in GROUPS.values():
        weights = Counter()
        for chosen in product(RESPONSES, repeat=places):
            weights[sum(chosen)] += prod(RESPONSES[n] for n in chosen)
        for carbons, weight in weights.items():
            formula = f"C{carbons}H{2 * carbons - places}O{2 * places}Mg{n_mg}" + f"Cl{n_cl}" * bool(n_cl)
            pattern = IsoSpecPy.IsoThreshold(1e-6, formula=formula)
            scale = 1e4 * share * weight / weights.total()
            rows += [(m + 0.00055, scale * p) for m, p in zip(pattern.masses, pattern.probs, strict=True)]
    return np.array(rows).T


def profile(lines, fwhm_mz, seed=0, n_foreign=25, scatter=0.02, noise=0.1):
    """Each nominal peak is off by `scatter`, among foreign peaks and on a noisy baseline."""
    random = np.random.default_rng(seed)
    mz, count = (
        lines[0],
        lines[1] * random.lognormal(0, scatter, 1100)[(lines[0] * 0.9995).round().astype(int)],
    )
    mz = np.append(mz, random.integers(320, 900, n_foreign) + 0.3)
    count = np.append(count, random.uniform(10, 200, n_foreign))
    step_mz = fwhm_mz / 6
    grid = np.arange(300, 1000, step_mz)
    place = (mz - grid[0]) / step_mz
    sticks = sum(
        np.bincount(place.astype(int) + k, count * np.abs(1 - k - place % 1), len(grid))[: len(grid)]
        for k in (0, 1)
    )
    shape = np.exp(-4 * np.log(2) * (np.arange(-18, 19) / 6) ** 2)
    return grid, np.convolve(sticks, shape, "same") + random.normal(3, noise, len(grid))


def analyze(spectrum, spectrum_type="auto", **clusters):
    settings = {
        "peaks": {"spectrum_type": spectrum_type},
        "clusters": {**CLUSTERS, **clusters},
        "formula": {"enabled": False},
    }
    return api.analyze_spectrum(*spectrum, settings, polarity="negative")


def check(result):
    (match,) = result.clusters
    assert [response for _, response, _ in match.responses] == pytest.approx([*RESPONSES.values()], rel=0.1)
    shares = {group.name: group.share for group in match.groups}
    assert shares == pytest.approx({name: group[-1] for name, group in GROUPS.items()}, rel=0.15)
    assert match.cosines["response"] > max(match.cosines["statistical"], match.cosines["equal"])


@pytest.fixture(scope="module")
def unit_result(lines):
    return analyze(profile(lines, 0.6))


def test_responses_come_back_from_overlapping_groups_at_unit_resolution(unit_result):
    check(unit_result)


def test_responses_come_back_at_high_resolution(lines):
    check(analyze(profile(lines, 0.03)))


def sticks(lines):
    nominal = (lines[0] * 0.9995).round().astype(int)
    height = np.bincount(nominal, lines[1])
    is_listed = height > 1
    return np.round(np.bincount(nominal, lines[0] * lines[1])[is_listed] / height[is_listed], 1), height[
        is_listed
    ]


def test_responses_come_back_from_rounded_centroids(lines):
    check(analyze(sticks(lines), "centroid"))


def test_given_responses_are_kept(lines):
    (match,) = analyze(sticks(lines), "centroid", responses=[0.34, 0.62, 1.08, 1.62, 2]).clusters
    assert [row[1:] for row in match.responses] == [pytest.approx((r, 0)) for r in RESPONSES.values()]


def test_unrelated_peaks_match_nothing():
    random = np.random.default_rng(1)
    result = analyze((np.arange(300, 900) * 1.0005, random.lognormal(0, 1.5, 600)), "centroid")
    assert not result.clusters
    assert any("No cluster of Mg" in warning for warning in result.notes.warnings)


def test_the_match_reaches_the_files_and_the_report(unit_result, tmp_path):
    write_stage(tmp_path / "stage", unit_result)
    result = read_stage(tmp_path / "stage", api.Result)
    api.write_results(result, tmp_path / "out")
    (summary,) = json.loads((tmp_path / "out" / "summary.json").read_text())["clusters"]
    assert summary["responses"][0]["response"] == pytest.approx(0.17, rel=0.1)
    rows = list(read_tsv(tmp_path / "out" / "clusters.tsv"))
    tallest = max(rows, key=lambda row: float(row["response"]))
    assert float(tallest["measured"]) == pytest.approx(float(tallest["response"]), rel=0.2)
    write_sample_report(tmp_path / "report.html", Member("salt", "salt.txt"), result, [])
    page = (tmp_path / "report.html").read_text()
    assert page.count('class="predicted" d="M') == len(GROUPS)
    assert 'class="measured" d="M' in page


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        ({"metals": []}, "needs a metal"),
        ({"ligands": ["propionate"]}, "Cannot read the formula"),
        ({"responses": [1]}, "as many responses as ligands"),
        ({"max_ligands": 50}, "more than 50,000"),
    ],
)
def test_wrong_settings_are_refused(clusters, message):
    with pytest.raises(SettingsError, match=message):
        analyze(([100.0], [1.0]), **clusters)
