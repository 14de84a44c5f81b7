"""Whether the measured isotopes are those of the expected molecule, and not of one a dalton away.

The monoisotopic peak of a protein is too weak to see, so only the heights of the others can place it.
"""

import math

import numpy as np

from adductspec.arrays import sums_by
from adductspec.chem.adducts import Adduct
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import Assignment, Floats, Molecule

MAX_IONS = 12  # the strongest of the main form
SLIDES = np.linspace(-4, 4, 161)  # in isotopes
# Detectors, noise and natural variation in 13C move a whole envelope by about this share of its own width,
# and by no less than the second, in isotopes.
WIDTH_ERROR, LEAST_ERROR = 0.06, 0.1
MIN_COSINE = 0.96  # an organic ion misses the pattern of one chlorine by more


def _heights(each: Assignment, formula: Formula, mono_da: float) -> tuple[Floats, Floats, Floats]:
    """On one axis of isotopes: that axis, the measured heights, and the expected ones."""
    ion, adduct = each.ion, Adduct.parse(each.adduct)
    whole = formula * adduct.n + adduct.groups
    pattern = isotope_pattern(whole if all(n > 0 for _, n in whole.counts) else formula)
    place = np.rint((ion.peak_mz - adduct.mz(mono_da)) * abs(ion.charge) / ISOTOPE_STEP_DA).astype(int)
    first, stop = (
        min(place.min(), pattern.first),
        max(place.max() + 1, pattern.first + len(pattern.abundance)),
    )
    expected = np.zeros(stop - first)
    expected[pattern.first - first :][: len(pattern.abundance)] = pattern.abundance
    return (
        np.arange(first, stop, dtype=float),
        sums_by(place - first, ion.peak_height, stop - first),
        expected,
    )


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0))


def placing_probability(molecule: Molecule, formula: Formula, mono_da: float) -> float:
    """That the envelope is the formula's, with its monoisotopic peak at `mono_da`, against its neighbours."""
    main = molecule.ions[0]
    own = [
        a
        for a in molecule.ions
        if abs(a.adduct_shift_da - main.adduct_shift_da) < 0.5 and a.ion.n_isotopes > 1
    ]
    slides, weights, width = [], [], 0.0
    for each in own[:MAX_IONS] or [main]:
        axis, measured, expected = _heights(each, formula, mono_da)
        slid = (np.interp(axis - slide, axis, expected, 0.0, 0.0) * (measured > 0) for slide in SLIDES)
        slides.append(SLIDES[np.argmax([_cosine(measured, heights) for heights in slid])])
        weights.append(each.ion.intensity)
        width = math.sqrt(np.cov(axis, aweights=expected, ddof=0))
    slide = np.average(slides, weights=weights)
    n_effective = sum(weights) ** 2 / np.square(weights).sum()
    scatter = np.average((slides - slide) ** 2, weights=weights) / n_effective
    sigma = math.sqrt(scatter + ((WIDTH_ERROR * width) ** 2 + LEAST_ERROR**2) * (1 + 1 / n_effective))
    log_odds = -0.5 * ((slide - np.arange(-5, 6)) / sigma) ** 2
    return float(np.exp(log_odds[5] - np.logaddexp.reduce(log_odds)))


def has_other_pattern(molecule: Molecule, formula: Formula) -> bool:
    """For a small molecule: whether its tallest ion shows isotopes that are plainly not the formula's."""
    main = molecule.ions[0]
    if main.ion.n_isotopes < 2 or main.ion.is_saturated:
        return False
    return _cosine(*_heights(main, formula, main.neutral_mass_da)[1:]) < MIN_COSINE
