"""The measured large-ion spectra keep their answers when they are altered as another instrument might."""

import importlib.util
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conftest import SHARED

from adductspec import stages
from adductspec.chem.elements import PROTON_DA
from adductspec.config import Settings
from adductspec.io.results.tables import ion_rows, molecule_rows
from adductspec.io.spectra.reading import Tally, read_spectra
from adductspec.peaks.profiles.centroid import pick_peaks
from adductspec.peaks.profiles.sampling import looks_like_profile
from adductspec.peaks.run import pick_run

LISTING = SHARED / "data/large/cases.json"
CASES = {case["id"]: case for case in json.loads(LISTING.read_text("utf-8"))} if LISTING.exists() else {}
BASELINE_SHARE, NOISE_SHARE = 0.03, 0.002  # of the base peak
MIN_POINTS_PER_FWHM = 4.0  # so that two remain after thinning
MIN_CHARGES_TO_CROP = 3


@cache
def judge():
    spec = importlib.util.spec_from_file_location("score", SHARED / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.judge_large


def tallest_scan(spectra):
    return max(spectra, key=lambda spectrum: spectrum.intensity.max(initial=0))


def is_profile(spectrum):
    return looks_like_profile(spectrum.mz, spectrum.intensity, spectrum.labelled_profile)


def unchanged(spectra, case):
    return spectra


def rescaled(spectra, case):
    scale = 1e-2 / tallest_scan(spectra).intensity.max()
    return [replace(s, intensity=s.intensity * scale) for s in spectra]


def noisy(spectra, case):
    """A profile gets a sloping baseline and noise. Centroids have no baseline: they get stray peaks."""
    random, tallest = np.random.default_rng(0), tallest_scan(spectra)
    top, altered = tallest.intensity.max(), []
    for s in spectra:
        if is_profile(tallest):
            baseline = BASELINE_SHARE * top * np.interp(s.mz, tallest.mz[[0, -1]], (1, 0.5))
            mz, intensity = s.mz, s.intensity + random.normal(baseline, NOISE_SHARE * top)
        else:
            strays = random.uniform(s.mz[0], s.mz[-1], len(s.mz))
            mz = np.concatenate([s.mz, strays])
            intensity = np.append(s.intensity, 0 * strays) + random.normal(0, NOISE_SHARE * top, len(mz))
        order = np.argsort(mz)
        altered.append(replace(s, mz=mz[order], intensity=np.abs(intensity[order])))
    return altered


def thinned(spectra, case):
    tallest = tallest_scan(spectra)
    if not is_profile(tallest):
        pytest.skip("centroids cannot be thinned")
    peaks = pick_peaks(tallest.mz, tallest.intensity, is_profile=True)
    top = np.argsort(-peaks.height)[:20]
    step_mz = np.diff(tallest.mz)[np.searchsorted(tallest.mz, peaks.mz[top]) - 1]
    if np.median(peaks.fwhm_mz[top] / step_mz) < MIN_POINTS_PER_FWHM:
        pytest.skip("its peaks would not stay sampled")
    return [replace(s, mz=s.mz[::2], intensity=s.intensity[::2]) for s in spectra]


def cropped(spectra, case, side):
    """Cut the m/z axis just inside the first main species' outermost listed charge state."""
    main = next(species for species in case["species"] if species["role"] == "main")
    charges = sorted(map(abs, main["charges"]))
    if len(charges) < MIN_CHARGES_TO_CROP or case["id"] == "ca_etd":  # its fragments differ in charge
        pytest.skip("no charge state can be spared")
    z = charges[0] + 0.5 if side > 0 else charges[-1] - 0.5
    edge_mz = main["mass"] / z + PROTON_DA
    kept = [side * (edge_mz - s.mz) > 0 for s in spectra]
    return [replace(s, mz=s.mz[k], intensity=s.intensity[k]) for s, k in zip(spectra, kept, strict=True)]


def without_lowest_charge(spectra, case):
    return cropped(spectra, case, 1)


def without_highest_charge(spectra, case):
    return cropped(spectra, case, -1)


ALTERATIONS = (unchanged, rescaled, noisy, thinned, without_lowest_charge, without_highest_charge)


def analyze_altered(case, alter):
    spectra = alter(list(read_spectra(LISTING.parent / case["file"], Tally())), case)
    settings = Settings().with_polarity(case["polarity"])
    picked = pick_run(lambda: spectra, settings.peaks)
    return stages.infer_adducts(stages.deconvolve(picked, settings.charge), settings.adducts)


@pytest.mark.parametrize("alter", ALTERATIONS)
@pytest.mark.parametrize("name", CASES or ["absent"])
def test_the_answer_holds(shared, request, name, alter):
    if (name, alter) == ("rnasea_lcms", without_highest_charge):
        reason = "a sulfur-rich protein is read one isotope high: see docs/methods/large-molecules.md"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    result = analyze_altered(CASES[name], alter)
    verdict = judge()(CASES[name], list(molecule_rows(result)), list(ion_rows(result)))
    assert verdict["solved"], verdict
