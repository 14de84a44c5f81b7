"""The source of a file that names none, on simulated data."""

import numpy as np
import pytest

from adductspec import stages
from adductspec.config import PeakSettings
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import FWHM_SIGMAS, Choice, Spectrum

# Heights by whole m/z, roughly as in their EI spectra.
ALKYL = {39: 8, 41: 35, 42: 9, 43: 75, 55: 16, 56: 14, 57: 100, 69: 7, 70: 11, 71: 55, 84: 7, 85: 35}
ALKANES = [ALKYL | {98: 5, 99: 7, mass: 5} for mass in (156, 170, 184)]
SILYLATED = [
    {73: 100, 74: 9, 75: 20, 77: 3, 116: 4, 117: 30, 147: 60, m - 1: 2, m: 9} for m in (191, 205, 233)
]
PROTONATED = [{mass: 100, mass + 1: 12, mass + 22: 30, 57: 20} for mass in (188, 246, 302)]
SOLVENT, BLEED = {55: 20, 59: 60, 60: 20, 64: 30, 65: 50, 73: 9, 74: 15, 77: 9, 83: 100}, {207: 10, 281: 4}


def verdict(source, **settings):
    notes = stages.pick_peaks(source, PeakSettings(**settings)).notes
    return notes.choices["ion_source"], [text for text in notes.warnings if "peaks.ion_source" in text]


def quadrupole_run(folder, compounds, steady, noise=0.2, polarity=1):
    rng, mz, scans = np.random.default_rng(0), np.arange(35.0, 350), []
    for rt_s in np.arange(0, 60, 0.5).tolist():
        height = rng.exponential(noise, len(mz))
        shares = [np.exp(-0.5 * ((rt_s - 15 * (k + 1)) / 1.5) ** 2) for k in range(len(compounds))]
        for ions, share in zip([steady, *compounds], [1, *shares], strict=True):
            height[np.array(list(ions), int) - 35] += share * np.array(list(ions.values()))
        strayed, kept = mz + rng.normal(0.1, 0.04, len(mz)), height > 0.5
        scans.append(Spectrum(strayed[kept], 1e3 * height[kept], rt_s=rt_s, polarity=polarity))
    write_mzml(folder / "run.mzML", scans)
    return folder / "run.mzML"


@pytest.mark.parametrize("noise", [0.2, 2])
def test_a_gc_run_is_recognised(tmp_path, noise):
    assert verdict(quadrupole_run(tmp_path, ALKANES, {}, noise)) == (Choice("EI", "data"), [])


def test_column_bleed_settles_a_doubt(tmp_path):
    run = quadrupole_run(tmp_path, SILYLATED, BLEED)
    assert verdict(run, acquisition="chromatography") == (Choice("EI", "data"), [])


@pytest.mark.parametrize(("compounds", "steady"), [(SILYLATED, {}), (PROTONATED, BLEED)])
def test_half_the_signs_of_ei_give_a_warning(tmp_path, compounds, steady):
    choice, (warning,) = verdict(quadrupole_run(tmp_path, compounds, steady), acquisition="chromatography")
    assert choice == Choice("ESI", "default")
    assert "may be EI" in warning


@pytest.mark.parametrize("noise", [0.2, 2, 10])
def test_solvent_ions_and_noise_are_no_fragments(tmp_path, noise):
    assert verdict(quadrupole_run(tmp_path, PROTONATED, SOLVENT, noise)) == (Choice("ESI", "default"), [])


def test_the_user_and_the_polarity_outrank_the_fragments(tmp_path):
    assert verdict(quadrupole_run(tmp_path, ALKANES, {}), ion_source="CI") == (Choice("CI", "user"), [])
    assert verdict(quadrupole_run(tmp_path, ALKANES, {}, polarity=-1)) == (Choice("ESI", "default"), [])


def broad_spectrum(ions, resolution, power=2):
    """Of (mass, charge, height). The points are even in the root of m/z, as in a flight tube, or in m/z."""
    centres_mz = [mass / charge + 1.007 for mass, charge, _ in ions]
    mz = (
        np.linspace((min(centres_mz) / 2) ** (1 / power), (2 * max(centres_mz)) ** (1 / power), 20_000)
        ** power
    )
    height = np.random.default_rng(0).normal(2, 0.1, len(mz))
    for at, (_, _, top) in zip(centres_mz, ions, strict=True):
        height += top * np.exp(-0.5 * ((mz / at - 1) * resolution * FWHM_SIGMAS) ** 2)
    return Spectrum(mz, height, polarity=1)


def fingerprint(seed):
    rng = np.random.default_rng(seed)
    proteins = zip(rng.uniform(4000, 12000, 30), rng.exponential(30, 30), strict=True)
    return [(mass, charge, top / charge**2) for mass, top in proteins for charge in (1, 2)]


ALBUMIN = [(66430, 1, 100), (66430, 2, 60), (66430, 3, 10), (132860, 1, 8)]


@pytest.mark.parametrize("ions", [ALBUMIN, ALBUMIN[:2], *map(fingerprint, range(5))])
def test_linear_maldi_is_recognised(ions):
    assert verdict(broad_spectrum(ions, 400)) == (Choice("MALDI", "data"), [])


@pytest.mark.parametrize(("ions", "power"), [(ALBUMIN[:1], 2), (ALBUMIN, 1)])
def test_a_lone_peak_or_an_even_grid_gives_a_warning(ions, power):
    choice, (warning,) = verdict(broad_spectrum(ions, 400, power))
    assert choice == Choice("ESI", "default")
    assert "may be MALDI" in warning


def series(mass, middle, spread):
    charges = range(max(round(middle - 4 * spread), 1), round(middle + 4 * spread) + 1)
    return [(mass, z, 100 * np.exp(-0.5 * ((z - middle) / spread) ** 2)) for z in charges]


@pytest.mark.parametrize("resolution", [150, 600])
@pytest.mark.parametrize(
    "ions",
    [
        series(8565, 5.5, 0.4),
        series(16951, 16, 4),
        series(66430, 15, 1),
        series(801000, 68, 2),
        series(14305, 7, 0.7) + series(147000, 25, 1.5),
        [ion for k in range(8) for ion in series(30000 + 365 * k, 10, 1)],
    ],
)
def test_broad_charge_series_stay_electrospray(ions, resolution):
    assert verdict(broad_spectrum(ions, resolution)) == (Choice("ESI", "default"), [])
