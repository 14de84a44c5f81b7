"""`charge.mass_range_da` chooses what is reported. The search ignores it, so that it can invent nothing."""

import math

from adductspec.model import Molecule, Notes

KEY = "charge.mass_range_da"


def _range_da(notes: Notes) -> tuple[float, float]:
    given = notes.choices.get(KEY)
    return (given.value[0], given.value[1]) if given and given.source == "user" else (-math.inf, math.inf)


def in_mass_range(notes: Notes, molecules: list[Molecule]) -> list[Molecule]:
    low_da, high_da = _range_da(notes)
    return [molecule for molecule in molecules if low_da <= molecule.neutral_mass_da <= high_da]


def mass_range_warnings(notes: Notes, molecules: list[Molecule]) -> list[str]:
    """`molecules` are all that were found, the best answer first."""
    if not molecules or in_mass_range(notes, molecules[:1]):
        return []
    low_da, high_da = _range_da(notes)
    return [
        f"The main signal, at {molecules[0].neutral_mass_da:,.1f} Da, lies outside {KEY} ({low_da:,.0f} to "
        f"{high_da:,.0f} Da) and is not reported. Widen the range, or remove the key."
    ]
