"""Isotope patterns at nominal resolution: one peak a nucleon count, at its mean mass."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from adductspec.chem import elements
from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError

# Tails are cut while convolving, far enough below anything kept that they cannot change it.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, slots=True)
class Pattern:
    """Peaks `first`, `first + 1`, ... nucleons above the monoisotopic one. Abundances sum to about 1."""

    mass_da: NDArray[np.float64]
    abundance: NDArray[np.float64]
    first: int


# (nucleons of the first peak above the monoisotopic, abundances, abundances times mass above it)
_Partial = tuple[int, NDArray[np.float64], NDArray[np.float64]]
_NOTHING: _Partial = (0, np.ones(1), np.zeros(1))


def _trim(partial: _Partial, floor: float) -> _Partial:
    first, abundance, moment = partial
    start, last = np.flatnonzero(abundance >= floor * abundance.max())[[0, -1]]
    return first + int(start), abundance[start : last + 1], moment[start : last + 1]


def _join(a: _Partial, b: _Partial) -> _Partial:
    moment = np.convolve(a[1], b[2]) + np.convolve(a[2], b[1])
    return _trim((a[0] + b[0], np.convolve(a[1], b[1]), moment), NEGLIGIBLE)


@lru_cache(maxsize=4096)
def _atoms(symbol: str, count: int) -> _Partial:
    if count > 1:
        half = _atoms(symbol, count // 2)
        return _join(_join(half, half), _atoms(symbol, 1) if count % 2 else _NOTHING)
    natural = elements.isotopes(symbol)
    lightest, (principal, principal_da, _) = natural[0][0], elements.principal_isotope(symbol)
    abundance, moment = np.zeros((2, natural[-1][0] - lightest + 1))
    for nucleons, mass_da, share in natural:
        abundance[nucleons - lightest] = share
        moment[nucleons - lightest] = share * (mass_da - principal_da)
    return lightest - principal, abundance, moment


def isotope_pattern(formula: Formula, floor: float = 1e-4) -> Pattern:
    """The pattern of a neutral formula, without the tails below `floor` times the tallest peak."""
    whole = _NOTHING
    for symbol, count in formula.counts:
        if count < 0:
            raise ChemistryError(f"{formula} has no isotope pattern: it has less than no {symbol}.")
        whole = _join(whole, _atoms(symbol, count))
    first, abundance, moment = _trim(whole, floor)
    nominal = first + np.arange(len(abundance), dtype=np.float64)  # stands in where no isotope falls
    above_da = np.divide(moment, abundance, out=nominal, where=abundance > 0)
    return Pattern(formula.mono_mass_da + above_da, abundance, first)
