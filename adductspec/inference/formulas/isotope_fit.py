"""How well formulas predict the isotope peaks of all the ions of a molecule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adductspec.chem.adducts import Adduct, terms_formula
from adductspec.chem.elements import isotopes, principal_isotope
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import ELEMENTS, Counts
from adductspec.model import Floats, Ion
from adductspec.runtime.kernels import kernel, leaf

N_ISOTOPES = 5
# A measured isotope peak is off by this share of itself, and this share of the monoisotopic peak. Weak
# ones are understated, or lost to a threshold, so a missing peak only limits the pattern from above.
ISOTOPE_SPREAD, ISOTOPE_FLOOR = 0.1, 0.01
DETECTION_MARGIN, MAX_UNSEEN = 3.0, 0.15  # times the weakest peak of the molecule, and of its lightest
HALOGEN_SECOND_ISOTOPE = 0.2  # at M+2, beyond what its carbons and adduct give


def _log_series(symbol: str) -> Floats:
    """The logarithm of an atom's isotope polynomial: it adds over atoms, whatever their number."""
    nucleons, _, top = principal_isotope(symbol)
    heights, series = np.zeros(N_ISOTOPES), np.zeros(N_ISOTOPES)
    for count, _, share in isotopes(symbol):
        if 0 <= count - nucleons < N_ISOTOPES:
            heights[count - nucleons] = share / top
    for k in range(1, N_ISOTOPES):
        series[k] = heights[k] - sum(j * series[j] * heights[k - j] for j in range(1, k)) / k
    return series


ATOM_SERIES = np.array([_log_series(symbol) for symbol in ELEMENTS])


@leaf
def relative_heights(series: Floats, heights: Floats) -> None:
    """Fill in the isotope peaks over the monoisotopic one, from summed `_log_series`."""
    heights[0] = 1.0
    for k in range(1, N_ISOTOPES):
        heights[k] = 0.0
        for j in range(1, k + 1):
            heights[k] += j * series[j] * heights[k - j] / k


@lru_cache(maxsize=1024)
def _adduct_facts(name: str) -> tuple[int, Floats, Counts]:
    """Its number of molecules, what its groups add to the isotopes, and the atoms that a molecule loses."""
    adduct = Adduct.parse(name)
    series = sum(
        (count * _log_series(symbol) for symbol, count in adduct.groups.counts), np.zeros(N_ISOTOPES)
    )
    lost = terms_formula(tuple((-count, group) for count, group in adduct.attached if count < 0))
    return adduct.n, series, -(-search.counts_of(lost) // adduct.n)


@dataclass(frozen=True, slots=True)
class IsotopeEvidence:
    """One row for each ion that shows isotopes."""

    n: Floats
    adduct_series: Floats
    heights: Floats  # over the monoisotopic peak
    limit: Floats  # under which a peak may have gone unseen
    lost: Counts  # the most of each element that any ion lost

    @classmethod
    def of(cls, read: Sequence[tuple[Ion, str]]) -> "IsotopeEvidence":
        rows, lost = [], np.zeros(len(ELEMENTS), np.int64)
        weakest = min(float(ion.peak_height.min()) for ion, _ in read)
        for ion, adduct in read:
            n, series, own_loss = _adduct_facts(adduct)
            lost = np.maximum(lost, own_loss)
            if len(ion.peak_mz) > 1 and not (ion.is_saturated or ion.signature):  # or the ratios mislead
                isotope = np.rint((ion.peak_mz - ion.mz) * abs(ion.charge)).astype(np.int64)
                heights = np.bincount(isotope[isotope >= 0], ion.peak_height[isotope >= 0], N_ISOTOPES)[
                    :N_ISOTOPES
                ]
                if heights[0]:
                    rows.append([n, DETECTION_MARGIN * weakest / heights[0], *series, *heights / heights[0]])
        table: Floats = np.array(rows, float).reshape(-1, 2 + 2 * N_ISOTOPES)
        groups, seen = table[:, 2 : 2 + N_ISOTOPES].copy(), table[:, 2 + N_ISOTOPES :].copy()
        return cls(table[:, 0].copy(), groups, seen, table[:, 1].copy(), lost)

    def shows_halogens(self) -> bool:
        excess = self.heights[:1, 2] - self.heights[:1, 1] ** 2 / 2 - self.adduct_series[:1, 2]
        return bool((excess > HALOGEN_SECOND_ISOTOPE).any())

    def fit(self, counts: Counts) -> tuple[Floats, Floats]:
        """Each formula's log likelihood, and the cosine of the heavy isotope peaks of the strongest ion."""
        if not len(self.n):
            return np.zeros(len(counts)), np.full(len(counts), np.nan)
        return _fit(counts, self.n, self.adduct_series, self.heights, self.limit)


@kernel
def _fit(
    counts: Counts, n: Floats, adduct_series: Floats, heights: Floats, limit: Floats
) -> tuple[Floats, Floats]:
    log_likelihood, score = np.zeros(len(counts)), np.empty(len(counts))
    own, series, expected = np.empty(N_ISOTOPES), np.empty(N_ISOTOPES), np.empty(N_ISOTOPES)
    for row in range(len(counts)):
        for k in range(N_ISOTOPES):
            own[k] = 0.0
            for element in range(counts.shape[1]):
                own[k] += counts[row, element] * ATOM_SERIES[element, k]
        for ion in range(len(n)):
            for k in range(N_ISOTOPES):
                series[k] = own[k] * n[ion] + adduct_series[ion, k]
            relative_heights(series, expected)
            spread, missed, total = 1.0, 0.0, 0.0
            for k in range(1, N_ISOTOPES):
                seen = heights[ion, k]
                error = seen - expected[k] if seen else max(expected[k] - min(limit[ion], MAX_UNSEEN), 0.0)
                sigma = ISOTOPE_SPREAD * ((seen + expected[k]) / 2 + min(limit[ion], 1.0)) + ISOTOPE_FLOOR
                spread *= 1 + (error / sigma) ** 2 / 4
                missed, total = missed + abs(error), total + seen + expected[k]
            # As `log_t`. Ions share the detector's distortions, so they count as the root of their number.
            log_likelihood[row] -= 2.5 * math.log(spread) / math.sqrt(len(n))
            if not ion:
                score[row] = 1 - missed / total
    return log_likelihood, score


def log_t(deviation: Floats) -> Floats:
    """Student's t with 4 degrees of freedom, less its constant."""
    return -2.5 * np.log1p(deviation**2 / 4)
