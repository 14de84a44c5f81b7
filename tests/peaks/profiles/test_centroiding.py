import csv
import json
from collections import defaultdict

import numpy as np
import pytest

from adductspec.io.spectra.reading import read_spectra
from adductspec.model import FWHM_SIGMAS
from adductspec.peaks.profiles.centroid import pick_peaks, pick_profile
from adductspec.peaks.profiles.sampling import find_gaps, looks_like_profile
from adductspec.peaks.profiles.smoothing import boxcar
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

CENTRES = 500 + 4.0137 * np.arange(1, 21)
FWHM = 0.04


def gaussians(mz, centres, heights, fwhm):
    return (heights * np.exp(-0.5 * (FWHM_SIGMAS * (mz[:, None] - centres) / fwhm) ** 2)).sum(axis=1)


def comb(points_per_fwhm, height=1000.0):
    mz = np.arange(500, 585, FWHM / points_per_fwhm)
    return mz, gaussians(mz, CENTRES, height, FWHM)


def nearest(values, targets):
    return np.searchsorted((values[1:] + values[:-1]) / 2, targets)


def distance_ppm(values, targets):
    return np.abs(values[nearest(values, targets)] / targets - 1) * 1e6


@pytest.mark.parametrize("points_per_fwhm", [2, 4, 12, 40])
@pytest.mark.parametrize("trim", ["none", "zeros", "gaps"])
def test_apex_width_and_area_whatever_is_trimmed(points_per_fwhm, trim):
    mz, y = comb(points_per_fwhm)
    y[y < 2] = 0
    kept = {"none": y >= 0, "zeros": np.convolve(y, np.ones(3), "same") > 0, "gaps": y > 0}[trim]
    peaks = pick_peaks(mz[kept], y[kept])
    assert peaks.mz == pytest.approx(CENTRES, abs=0.005 * FWHM)
    assert peaks.height == pytest.approx(1000, rel=0.02)
    assert peaks.fwhm_mz == pytest.approx(FWHM, rel=0.05)
    assert peaks.area == pytest.approx(1000 * FWHM * 1.0645, rel=0.03)


@pytest.mark.parametrize("points_per_fwhm", [4, 12, 40])
@pytest.mark.parametrize("baseline", [0, 30, 400])
def test_noisy_peaks_on_a_sloping_baseline(points_per_fwhm, baseline):
    mz, y = comb(points_per_fwhm)
    y = np.maximum(
        y + np.linspace(baseline, baseline / 2, len(y)) + np.random.default_rng(0).normal(0, 20, len(y)), 0
    )
    peaks = pick_peaks(mz, y, min_snr=8)
    assert peaks.mz == pytest.approx(CENTRES, abs=0.1 * FWHM)
    assert np.median(peaks.height) == pytest.approx(1000, rel=0.03)
    assert np.median(peaks.fwhm_mz) == pytest.approx(FWHM, rel=0.05)
    assert np.median(peaks.snr) == pytest.approx(50, rel=0.2)


@pytest.mark.parametrize("points_per_fwhm", [12, 40])
def test_counting_noise_does_not_split_a_peak(points_per_fwhm):
    mz, y = comb(points_per_fwhm, height=200.0)
    peaks = pick_peaks(mz, np.random.default_rng(1).poisson(y + 0.2).astype(float))
    assert peaks.mz[peaks.height > 20] == pytest.approx(CENTRES, abs=0.1 * FWHM)


@pytest.mark.parametrize("points_per_fwhm", [4, 20])
def test_a_saturated_peak_is_placed_at_its_middle(points_per_fwhm):
    mz, y = comb(points_per_fwhm)
    peaks = pick_peaks(mz, np.minimum(y.round(), 400))
    assert peaks.mz == pytest.approx(CENTRES, abs=0.08 * FWHM)


@pytest.mark.parametrize("points_per_fwhm", [4, 10, 30])
def test_partly_resolved_isotopes_stay_apart(points_per_fwhm):
    mz = np.arange(990, 1010, 0.08 / points_per_fwhm)
    centres = 1000 + 0.1 * np.arange(-8, 9)
    y = gaussians(mz, centres, 1000 * np.exp(-0.5 * ((centres - 1000) / 0.3) ** 2), 0.08)
    peaks = pick_peaks(mz, y + 50 + np.random.default_rng(2).normal(0, 3, len(mz)))
    assert peaks.mz[peaks.height > 200] == pytest.approx(centres[3:-3], abs=0.012)


def test_the_baseline_does_not_eat_a_broad_peak():
    mz = np.arange(4000, 8000, 0.1)
    y = gaussians(mz, np.array([5000.0, 6000.0]), np.array([1000, 400]), np.array([1.0, 30.0]))
    peaks, profile = pick_profile(mz, y + 200 + np.random.default_rng(3).normal(0, 10, len(mz)), min_snr=10)
    assert peaks.mz == pytest.approx([5000, 6000], abs=2)
    assert peaks.height == pytest.approx([1000, 400], rel=0.05)
    assert np.median(profile.noise) == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("level", [0, 100])
def test_noise_alone_gives_few_and_weak_peaks(level):
    mz = np.linspace(500, 1500, 100_000)
    peaks = pick_peaks(mz, np.maximum(np.random.default_rng(4).normal(level, 10, len(mz)), 0))
    assert len(peaks) < 0.005 * len(mz)
    assert peaks.snr.max() < 6


def test_the_kept_profile_does_not_bridge_gaps():
    mz, y = comb(4)
    _, profile = pick_profile(mz[y > 100], y[y > 100])
    assert not np.interp(CENTRES[:-1] + 2, profile.mz, profile.intensity).any()


def test_centroids_pass_through_but_for_zeros():
    random = np.random.default_rng(5)
    mz, y = np.sort(random.uniform(100, 900, 500)), random.lognormal(5, 1, 500)
    y[::7] = 0
    peaks = pick_peaks(mz, y)
    assert np.array_equal(peaks.mz, mz[y > 0])
    assert np.array_equal(peaks.height, y[y > 0])
    assert np.isnan(peaks.fwhm_mz).all()
    assert np.array_equal(pick_peaks(mz, y, min_snr=10).mz, peaks.mz[peaks.snr >= 10])


@pytest.mark.parametrize("mass_da", [3000, 12_000, 30_000])
@pytest.mark.parametrize("is_profile", [True, False])
def test_isotope_centroids_are_told_from_a_profile_whatever_the_label(mass_da, is_profile):
    species = Species(ChargeEnvelope(mass_da / 1000, mass_da / 8000), mass_da=mass_da)
    (scan,) = Simulation((species,), Instrument(100_000, is_profile=is_profile, threshold=1e3)).spectra()
    assert looks_like_profile(scan.mz, scan.intensity, not is_profile) == is_profile


@pytest.mark.parametrize("is_profile", [None, True, False])
def test_any_short_spectrum_gives_ordered_finite_peaks(is_profile):
    random = np.random.default_rng(6)
    for n in [*range(12), *random.integers(12, 700, 60)]:
        mz = np.cumsum(random.choice([0.01, 0.01, 0.01, 0.01, 0.02, 3.0], n))
        peaks = pick_peaks(mz, random.poisson(random.choice([0, 0.3, 50]), n), is_profile=is_profile)
        assert (np.diff(peaks.mz) > 0).all()
        assert np.isfinite([peaks.mz, peaks.height, peaks.snr]).all()


def test_boxcar_equals_brute_force():
    random = np.random.default_rng(7)
    mz = np.delete(np.arange(200.0), np.s_[80:90])
    y, reach = random.random(len(mz)), random.integers(0, 6, len(mz))
    expected = []
    for i, wanted in enumerate(reach):
        first, last = (0, 79) if i < 80 else (80, len(y) - 1)
        h = min(wanted, i - first, last - i)
        expected.append(y[i - h : i + h + 1].mean())
    assert boxcar(y, find_gaps(mz), reach) == pytest.approx(expected)


def vendor_scans(shared):
    folder = shared / "data" / "centroids"
    for case in json.loads((folder / "cases.json").read_text()):
        vendor = defaultdict(list)
        with (folder / case["vendor"]).open() as file:
            for row in csv.DictReader(file, delimiter="\t"):
                vendor[f"scan={row['scan']}"].append(float(row["mz"]))
        for scan in read_spectra(folder / case["file"]):
            yield scan, np.sort(vendor[scan.id])


def test_centroids_match_the_vendors(shared):
    pairs = [(pick_peaks(scan.mz, scan.intensity).mz, vendor) for scan, vendor in vendor_scans(shared)]
    to_ours = np.concatenate([distance_ppm(ours, vendor) for ours, vendor in pairs])
    to_vendor = np.concatenate([distance_ppm(vendor, ours) for ours, vendor in pairs])
    assert np.mean(to_ours < 10) >= 0.99
    assert np.mean(to_vendor < 10) >= 0.98
    assert np.median(to_ours) <= 0.08


@pytest.mark.parametrize("change", ["baseline", "noise", "thinned", "no zeros"])
def test_tall_peaks_of_measured_profiles_survive_a_change(shared, change):
    names = [
        "adh_clean",
        "bsa_native",
        "calmodulin_quad",
        "dna_1xav_k",
        "fetuin",
        "groel",
        "nanodisc",
        "peg3000_na",
    ]
    paths = [shared / "data/large" / f"{name}.txt" for name in names]
    for path in [*paths, *sorted((shared / "data/centroids").glob("*.mzML"))]:
        scan = next(iter(read_spectra(path)))
        mz, y, top = scan.mz, scan.intensity, scan.intensity.max()
        before = pick_peaks(mz, y)
        noise = np.random.default_rng(8).normal(0, 0.003 * top, len(y))
        after = pick_peaks(
            *{
                "baseline": (mz, y + 0.05 * top),
                "noise": (mz, np.maximum(y + 0.02 * top + noise, 0)),
                "thinned": (mz[::2], y[::2]),
                "no zeros": (mz[y > 0], y[y > 0]),
            }[change]
        )
        tall = before.height > 0.15 * top
        match = nearest(after.mz, before.mz[tall])
        assert np.isfinite(after.fwhm_mz).all(), path.name
        assert np.mean(np.abs(after.mz[match] - before.mz[tall]) < 0.2 * before.fwhm_mz[tall]) > 0.95, (
            path.name
        )
        if change == "baseline" and y.min() > 0:
            continue  # with its low points removed, a spectrum cannot show where its baseline is
        assert np.median(np.abs(after.height[match] - before.height[tall])) < 0.03 * top, path.name


def test_measured_spectra_are_judged_right(shared):
    for case in json.loads((shared / "data/large/cases.json").read_text()):
        scan = max(read_spectra(shared / "data/large" / case["file"]), key=lambda s: s.intensity.sum())
        assert looks_like_profile(scan.mz, scan.intensity) == (case["spectrum_type"] == "profile"), case["id"]
    for path in sorted((shared / "data/small").glob("*.jsonl")):
        for line in path.read_text().splitlines():
            assert not looks_like_profile(*np.array(sorted(json.loads(line)["peaks"]), float).T)


@pytest.mark.parametrize("step_mz", [1.0, 2.0, 57.9586])
def test_an_evenly_spaced_list_of_peaks_is_no_profile(step_mz):
    mz = 300 + step_mz * np.arange(21)
    assert not looks_like_profile(mz, np.exp(-0.5 * (np.arange(-10, 11) / 3) ** 2))
