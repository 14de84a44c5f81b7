"""The series that turn up in spectra uninvited: salt clusters and two polymers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError


@dataclass(frozen=True, slots=True)
class Background:
    """Members of n repeat units and the end groups.

    Each ion type of them makes a series of evenly spaced peaks.
    """

    label: str
    unit: Formula
    ion_types: tuple[Adduct, ...]
    is_salt: bool  # its members are clusters of one substance, and not molecules of their own
    ends: Formula = Formula()  # noqa: RUF009 (it is frozen)
    least_units: int = 1

    def member(self, n_units: int) -> Formula:
        return self.unit * n_units + self.ends

    def members_mz(self, ion_type: Adduct, max_mz: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The number of units and the monoisotopic m/z of each member up to `max_mz`."""
        unit_da, ends_da = self.unit.mono_mass_da, self.ends.mono_mass_da
        most = int((ion_type.neutral_mass_da(float(max_mz)) - ends_da) // unit_da)
        n_units = np.arange(self.least_units, most + 1)
        return n_units, ion_type.mz(n_units * unit_da + ends_da)


def _types(names: str) -> tuple[Adduct, ...]:
    return tuple(map(Adduct.parse, names.split()))


def _salt(label: str, cation: str, anion: str) -> Background:
    types = _types(f"M+{cation} M+{anion} M+2{cation} M+2{anion}")
    return Background(label, Formula.parse(cation + anion), types, is_salt=True)


SERIES: Mapping[str, Background] = {
    "sodium_formate": _salt("sodium formate", "Na", "HCOO"),
    "sodium_acetate": _salt("sodium acetate", "Na", "CH3COO"),
    "NaCl": _salt("NaCl", "Na", "Cl"),
    "CsI": _salt("CsI", "Cs", "I"),
    "PEG": Background(
        "PEG",
        Formula.parse("C2H4O"),
        _types("M+H M+NH4 M+Na M+K M-H M+HCOO"),
        is_salt=False,
        ends=Formula.parse("H2O"),
        least_units=3,
    ),
    # The rings that laboratory air and silicone shed, such as m/z 371.101 and 445.120.
    "polysiloxane": Background(
        "polysiloxane", Formula.parse("C2H6OSi"), _types("M+H M+NH4 M+H-CH4"), is_salt=False, least_units=3
    ),
}


def series_mz(name: str, polarity: int, max_mz: float) -> NDArray[np.float64]:
    """The monoisotopic m/z of a series' singly charged ions, ascending. A polymer has several ion types."""
    if name not in SERIES:
        raise ChemistryError(f"There is no series {name!r}. Choose from {', '.join(SERIES)}.")
    series = SERIES[name]
    by_type = [series.members_mz(each, max_mz)[1] for each in series.ion_types if each.charge == polarity]
    return np.sort(np.concatenate([np.empty(0), *by_type]))
