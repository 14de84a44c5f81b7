"""How well formulas predict the isotope peaks of all the ions of a molecule."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adductspec.chem.adducts import Adduct, terms_formula
from adductspec.chem.elements import isotopes, principal_isotope
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import ELEMENTS, Counts
from adductspec.model import Floats, Ion

N_ISOTOPES = 5
# A measured isotope peak is off by this share of itself, and this share of the monoisotopic peak. Weak
# ones are understated, or lost to a threshold, so a missing peak only limits the pattern from above.
ISOTOPE_SPREAD, ISOTOPE_FLOOR = 0.1, 0.01
DETECTION_MARGIN = 3.0  # times the weakest peak of the molecule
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


def relative_heights(series: Floats) -> Floats:
    """The isotope peaks over the monoisotopic one, from summed `_log_series` along the last axis."""
    heights = np.ones_like(series)
    for k in range(1, N_ISOTOPES):
        heights[..., k] = sum(j * series[..., j] * heights[..., k - j] for j in range(1, k + 1)) / k
    return heights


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
            if len(ion.peak_mz) > 1 and not ion.is_saturated:  # restored ratios are no evidence
                isotope = np.rint((ion.peak_mz - ion.mz) * abs(ion.charge)).astype(np.int64)
                heights = np.bincount(isotope[isotope >= 0], ion.peak_height[isotope >= 0], N_ISOTOPES)[
                    :N_ISOTOPES
                ]
                if heights[0]:
                    rows.append([n, DETECTION_MARGIN * weakest / heights[0], *series, *heights / heights[0]])
        table = np.reshape(rows, (-1, 2 + 2 * N_ISOTOPES))
        return cls(table[:, 0], table[:, 2 : 2 + N_ISOTOPES], table[:, 2 + N_ISOTOPES :], table[:, 1], lost)

    def shows_halogens(self) -> bool:
        excess = self.heights[:1, 2] - self.heights[:1, 1] ** 2 / 2 - self.adduct_series[:1, 2]
        return bool((excess > HALOGEN_SECOND_ISOTOPE).any())

    def fit(self, counts: Counts) -> tuple[Floats, Floats]:
        """Each formula's log likelihood, and the cosine of the heavy isotope peaks of the strongest ion."""
        if not len(self.n):
            return np.zeros(len(counts)), np.full(len(counts), np.nan)
        expected = relative_heights((counts @ ATOM_SERIES)[:, None] * self.n[:, None] + self.adduct_series)[
            ..., 1:
        ]
        seen, limit = self.heights[:, 1:], self.limit[:, None]
        error = np.where(seen > 0, seen - expected, np.maximum(expected - np.minimum(limit, 0.15), 0))
        sigma = ISOTOPE_SPREAD * (seen + expected) / 2 + ISOTOPE_FLOOR + 0.1 * np.minimum(limit, 1)
        # The ions share the detector's distortions, so together they count as the root of their number.
        log_likelihood = log_t(error / sigma).sum(axis=(1, 2)) / np.sqrt(len(self.n))
        return log_likelihood, 1 - np.abs(error[:, 0]).sum(axis=1) / (expected[:, 0] + seen[0]).sum(axis=1)


def log_t(deviation: Floats) -> Floats:
    """Student's t with 4 degrees of freedom, less its constant."""
    return -2.5 * np.log1p(deviation**2 / 4)
