"""The one table of isotopes (NIST's, as pyteomics carries it) and the constants that follow from it."""

from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

import pyteomics


def _read_table() -> dict[str, dict[int, tuple[float, float]]]:
    """`pyteomics.mass.nist_mass` without its packages, whose imports (pandas too) would slow every job."""
    module = ModuleType("nist_constants")
    source = Path(next(iter(pyteomics.__path__)), "auxiliary", "constants.py")
    SourceFileLoader(module.__name__, str(source)).exec_module(module)
    return module._nist_mass


_nist_mass = _read_table()

ELECTRON_DA = 0.00054857990924  # CODATA 2010


def is_element(symbol: str) -> bool:
    return symbol.isalpha() and symbol in _nist_mass and bool(isotopes(symbol))


@cache
def isotopes(symbol: str) -> tuple[tuple[int, float, float], ...]:
    """(nucleons, mass in Da, abundance) of each natural isotope, lightest first."""
    listed = sorted(_nist_mass[symbol].items())
    return tuple((nucleons, mass, share) for nucleons, (mass, share) in listed if nucleons and share)


@cache
def principal_isotope(symbol: str) -> tuple[int, float, float]:
    """The most abundant isotope, which by convention defines the monoisotopic mass."""
    return max(isotopes(symbol), key=lambda isotope: isotope[2])


@cache
def average_mass_da(symbol: str) -> float:
    return sum(mass * share for _, mass, share in isotopes(symbol))


PROTON_DA = principal_isotope("H")[1] - ELECTRON_DA
CARBON13_STEP_DA = isotopes("C")[1][1] - isotopes("C")[0][1]
ISOTOPE_STEP_DA = 1.00235  # the mean spacing in a protein's envelope (Horn et al., JASMS 11:320, 2000)
CARBON_RATIO = isotopes("C")[1][2] / isotopes("C")[0][2]  # of 13C to 12C
