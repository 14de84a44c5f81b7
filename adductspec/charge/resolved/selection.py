"""Which of the envelopes that the search found become charge series."""

import numpy as np

from adductspec.charge.duplicates import BLENDED_MASS_DA
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA
from adductspec.charge.resolved.compositions import Compositions
from adductspec.charge.resolved.envelopes import MIN_SERIES_SCORE, Centroids, Envelopes
from adductspec.charge.resolved.homologues import MIN_MEMBERS, family_of
from adductspec.charge.resolved.monoisotopic import RIPPLE_FWHM_DA, Placement, fit_together
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.fdr import q_values

MIN_RIPPLE_SCORE, MIN_RIPPLE_MASS_DA = 25.0, 10_000.0  # the score of about six isotopes, of twelve or more
# Where several large ions hold this share of the signal, the sample is a digest, a glycan pool or a polymer.
# Its ions above this mass are then more of the same, and no multimers or fragments of one small molecule.
MIXTURE_SHARE, MIN_MIXTURE_MASS_DA = 0.2, 700.0
FLANK_REACH = 0.05  # from a whole number of isotopes
GOOD_MISFIT = 0.5  # of the expected error, as the measured envelopes of pure proteins reach
MAX_Q = 0.5  # beyond this a series is likelier chance than not, and leaves its peaks to the other methods


def _is_ripple(peaks: Centroids, found: Envelopes) -> bool:
    """Whether a heavy series shows too few isotopes to place the first. It is then read as unresolved."""
    if found.score > MIN_RIPPLE_SCORE or found.mass_da < MIN_RIPPLE_MASS_DA:
        return False
    own = found.members[found.members >= 0]
    return bool(np.median(peaks.fwhm_mz[own] / peaks.mz[own]) * found.mass_da > RIPPLE_FWHM_DA)


def _is_large(found: Envelopes, least_da: float) -> bool:
    return bool(found.charges[-1] > MAX_SMALL_CHARGE or found.mass_da > least_da)


def _is_mixture(found: list[Envelopes]) -> bool:
    rows = [
        (f.mass_da, f.amplitudes.sum() * f.shape.sum(), _is_large(f, MAX_SMALL_MASS_DA), f.charges[-1])
        for f in found
    ]
    masses_da, intensity, is_large, charge = np.reshape(rows, (-1, 4)).T
    if is_large.sum() >= MIN_MEMBERS and is_large @ intensity >= MIXTURE_SHARE * intensity.sum():
        return True
    is_single = (charge == 1) & (masses_da > MIN_MIXTURE_MASS_DA)
    is_main = is_single @ intensity > intensity.sum() / 2
    return bool(is_main and family_of(masses_da[is_single], intensity[is_single]))


def _placement(peaks: Centroids, group: list[Envelopes], known: Compositions) -> Placement:
    """That of the first of these series, if they were the only ones."""
    group = [f._replace(amplitudes=f.amplitudes.copy(), shape=f.shape.copy()) for f in group]
    return fit_together(peaks, group, [], known)[0][0]


def _without_flanks(peaks: Centroids, found: list[Envelopes], known: Compositions) -> list[Envelopes]:
    """The search's one pattern leaves the flanks of a wider envelope, and finds them as further series.

    Fitted beside the first, they would hide how wide it is. They go if it fits better without them: twice
    as well, unless that fit is good already.
    """
    masses_da, flanks = np.array([f.mass_da for f in found]), set[int]()
    for k in np.flatnonzero(masses_da > BLENDED_MASS_DA).tolist():
        apart, main = (masses_da - masses_da[k]) / ISOTOPE_STEP_DA, found[k]
        is_near = (np.abs(apart) < len(main.shape) / 4) & (np.abs(apart - np.round(apart)) < FLANK_REACH)
        near = [
            j
            for j in np.flatnonzero(is_near).tolist()
            if j > k and np.isin(found[j].charges, main.charges).all()
        ]
        if near and k not in flanks:
            alone, flanked = (
                _placement(peaks, [main, *more], known) for more in ([], [found[j] for j in near])
            )
            if (
                alone.misfit < flanked.misfit / (1 if alone.misfit < GOOD_MISFIT else 2)
                or alone.strange > 0.5
            ):
                flanks.update(near)
    return [f for k, f in enumerate(found) if k not in flanks]


def select(
    peaks: Centroids, found: list[Envelopes], known: Compositions, is_labelled: bool
) -> tuple[list[Envelopes], list[Envelopes], list[float]]:
    """The envelopes of large ions, those of small ones, and the log odds of the large decoys.

    The method for small ions knows natural isotopes alone, so every labelled ion counts as large.
    """
    found = [f for f in found if not _is_ripple(peaks, f)]
    targets = _without_flanks(peaks, [f for f in found if not f.is_decoy], known)

    def split(least_da: float) -> tuple[list[Envelopes], list[Envelopes], list[float]]:
        decoys = [f.score - MIN_SERIES_SCORE for f in found if f.is_decoy and _is_large(f, least_da)]
        large = [f for f in targets if _is_large(f, least_da)]
        q = q_values(np.array([f.score - MIN_SERIES_SCORE for f in large]), [[np.array(decoys)]])
        accepted = [f for f, value in zip(large, q.tolist(), strict=True) if value <= MAX_Q]
        return accepted, [f for f in targets if not _is_large(f, least_da)], decoys

    large, small, decoys = split(0.0 if is_labelled else MAX_SMALL_MASS_DA)
    return split(MIN_MIXTURE_MASS_DA) if small and _is_mixture(large + small) else (large, small, decoys)
