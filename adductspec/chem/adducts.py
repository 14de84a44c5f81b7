"""Adduct algebra: m/z = (nM + sum(h_i G_i) - c e) / |c|, in both directions (Rogers, 2014)."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.elements import ELECTRON_DA, PROTON_DA
from adductspec.chem.formula import MAX_TEXT_LENGTH, Formula
from adductspec.errors import ChemistryError

Mass = TypeVar("Mass", float, NDArray[np.float64])

MAX_COUNT = 10_000  # of molecules, groups or charges; a capsid carries a few hundred charges

ABBREVIATIONS = {
    "ACN": "C2H3N",
    "DIPEA": "C8H19N",
    "DMSO": "C2H6OS",
    "EtOH": "C2H6O",
    "FA": "CH2O2",
    "HAc": "C2H4O2",
    "Hac": "C2H4O2",
    "HFIP": "C3H2F6O",
    "IsoProp": "C3H8O",
    "MeOH": "CH4O",
    "TEA": "C6H15N",
    "TFA": "C2HF3O2",
}
_CHARGED_GROUPS = {
    1: "H Li Na K Rb Cs Ag NH4",
    2: "Mg Ca Mn Fe Co Ni Cu Zn Ba",
    3: "Al",
    -1: "F Cl Br I OH HCOO CH3COO CF3COO NO2 NO3 HSO4 H2PO4 HCO3",
}
_GROUP_CHARGES = {
    Formula.parse(g): charge for charge, groups in _CHARGED_GROUPS.items() for g in groups.split()
}

_BRACKETED = re.compile(r"\[(?P<body>[^\[\]]*)\](?P<charge>[0-9]*[+-]|[+-][0-9]+|\++|-+)?[.•·*]?")
_BARE = re.compile(r"(?P<body>[^\[\]]*?)(?P<charge>(?<![0-9])[+-])?")
_UNNAMED = re.compile(r"\(([0-9]{1,5}\.[0-9]+)\)")  # a group that is known by its mass alone, as in (58.053)
_BODY = re.compile(r"([0-9]*)M((?:[+-][0-9]*(?:\([0-9.]+\)|[A-Z(][A-Za-z0-9()]*))*)")
_TERM = re.compile(r"([+-])([0-9]*)([^+-]+)")

Terms = tuple[tuple[int, str], ...]


@lru_cache(maxsize=1024)
def group_formula(group: str) -> Formula:
    return Formula() if _UNNAMED.fullmatch(group) else Formula.parse(ABBREVIATIONS.get(group, group))


def group_charge(group: str) -> int:
    return _GROUP_CHARGES.get(group_formula(group), 0)


def terms_text(terms: Terms) -> str:
    return "".join(f"{'+' if n > 0 else '-'}{abs(n) if abs(n) > 1 else ''}{group}" for n, group in terms)


@cache
def terms_formula(terms: Terms) -> Formula:
    return sum((group_formula(group) * count for count, group in terms), Formula())


def unnamed_group(mass_da: float) -> str:
    return f"({mass_da:.3f})"


def unnamed_mass_da(terms: Terms) -> float:
    return sum(count * float(found[1]) for count, group in terms if (found := _UNNAMED.fullmatch(group)))


@dataclass(frozen=True)
class Adduct:
    """An ion type. Two are equal if they hold the same atoms, however they are spelled."""

    n: int
    charge: int
    groups: Formula
    terms: Terms = field(compare=False)  # (signed count, group) as written
    unnamed_da: float = 0.0  # of the groups that have no formula

    @classmethod
    def of(cls, terms: Terms, charge: int, n: int = 1) -> "Adduct":
        terms = tuple(term for term in terms if term[0])
        return cls(n, charge, terms_formula(terms), terms, unnamed_mass_da(terms))

    @classmethod
    def protonated(cls, charge: int, attached: Terms = ()) -> "Adduct":
        """The ion that carries `attached`, and the protons that bring it to `charge`."""
        protons = charge - sum(count * group_charge(group) for count, group in attached)
        return cls.of(((protons, "H"), *attached), charge)

    @classmethod
    def parse(cls, text: str) -> "Adduct":
        """Read `[2M+Na]+`, `M + 2Na - H` or the like. A charge that is not stated is inferred."""

        def refuse(cause: str) -> ChemistryError:
            return ChemistryError(f"Cannot read the adduct {text[:60]!r}: {cause}. Write it like [M+Na]+.")

        if len(text) > MAX_TEXT_LENGTH:
            raise refuse(f"it is longer than {MAX_TEXT_LENGTH} characters")
        compact = "".join(text.split()).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
        whole = _BRACKETED.fullmatch(compact) or _BARE.fullmatch(compact)
        body = _BODY.fullmatch(whole["body"]) if whole else None
        if not whole or not body:
            raise refuse("it is not nM with groups added or taken away")
        n = int(body[1] or 1)
        terms = tuple((int(sign + (count or "1")), group) for sign, count, group in _TERM.findall(body[2]))
        try:
            charge = sum(count * group_charge(group) for count, group in terms)
        except ChemistryError as error:
            raise refuse(str(error).partition(". Write")[0].replace("Cannot", "cannot")) from None
        if stated := whole["charge"]:
            charge = int(stated.strip("+-") or len(stated)) * (1 if "+" in stated else -1)
        if not charge:
            raise refuse("its groups bring no charge, so state one after the brackets")
        if not all(0 < abs(count) <= MAX_COUNT for count in (n, charge, *(count for count, _ in terms))):
            raise refuse(f"counts and charges run from 1 to {MAX_COUNT:,}")
        return cls.of(terms, charge, n)

    @cached_property
    def name(self) -> str:
        charge = f"{abs(self.charge) if abs(self.charge) > 1 else ''}{'+' if self.charge > 0 else '-'}"
        return f"[{self.n if self.n > 1 else ''}M{terms_text(self.terms)}]{charge}"

    def __str__(self) -> str:
        return self.name

    @cached_property
    def offset_da(self) -> float:
        """The ion's mass less that of its n molecules."""
        return self.groups.mono_mass_da + self.unnamed_da - self.charge * ELECTRON_DA

    @property
    def shift_da(self) -> float:
        """The ion's mass less that of the purely (de)protonated form of the same n and charge."""
        return round(self.offset_da - self.charge * PROTON_DA, 9) + 0.0

    @property
    def attached(self) -> Terms:
        """What it gains or loses apart from protons."""
        return tuple(term for term in self.terms if term[1] != "H")

    def mz(self, neutral_mass_da: Mass) -> Mass:
        return (self.n * neutral_mass_da + self.offset_da) / abs(self.charge)

    def neutral_mass_da(self, mz: Mass) -> Mass:
        return (mz * abs(self.charge) - self.offset_da) / self.n
