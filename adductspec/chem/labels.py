"""Uniform isotope labels: one isotope takes the place of an element's natural mixture."""

from collections.abc import Mapping
from typing import NamedTuple

from adductspec.chem import elements
from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError

ISOTOPES = {"2H": (2, "H"), "12C": (12, "C"), "13C": (13, "C"), "14N": (14, "N"), "15N": (15, "N")}


class Label(NamedTuple):
    nucleons: int
    symbol: str
    share: float  # of the element's atoms. The rest are its other stable isotope

    @property
    def mass_da(self) -> float:
        return next(mass_da for n, mass_da, _ in elements.isotopes(self.symbol) if n == self.nucleons)


Labels = tuple[Label, ...]
# As in commercial depleted media (Marshall et al., JACS 119:433, 1997).
DEPLETED: Labels = (Label(12, "C", 0.9995), Label(14, "N", 0.9999))


def parse_labels(shares: Mapping[str, float]) -> Labels:
    """From a mapping such as `{"15N": 0.99}`."""
    labels: dict[str, Label] = {}
    for name, share in shares.items():
        if not (isotope := ISOTOPES.get(name.strip().upper())):
            raise ChemistryError(f"{name[:20]!r} is no label. Give any of {', '.join(ISOTOPES)}")
        if isotope[1] in labels:
            raise ChemistryError(f"{isotope[1]} has two labels. Give one for each element")
        labels[isotope[1]] = Label(*isotope, share)
    return tuple(labels[symbol] for symbol in sorted(labels))


def labelled_isotopes(symbol: str, labels: Labels) -> tuple[tuple[int, float, float], ...]:
    """As `elements.isotopes`, with the abundances that the labels give."""
    natural = elements.isotopes(symbol)
    for label in labels:
        if label.symbol == symbol:
            return tuple(
                (n, m, label.share if n == label.nucleons else 1 - label.share) for n, m, _ in natural
            )
    return natural


def labelled_mass_da(formula: Formula, labels: Labels) -> float:
    """The mass with every atom of a labelled element as its label, and the rest monoisotopic."""
    return formula.mono_mass_da + sum(
        formula[label.symbol] * (label.mass_da - elements.principal_isotope(label.symbol)[1])
        for label in labels
    )
