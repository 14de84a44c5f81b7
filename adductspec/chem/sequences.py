"""Formulas of proteins and nucleic acids from their sequences."""

from collections import Counter
from collections.abc import Mapping

from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError

WATER = Formula.parse("H2O")
_METAPHOSPHATE = Formula.parse("HPO3")
_DNA = {"A": "C10H12N5O5P", "C": "C9H12N3O6P", "G": "C10H12N5O6P", "T": "C10H13N2O7P"}
_RNA = {"A": "C10H12N5O6P", "C": "C9H12N3O7P", "G": "C10H12N5O7P", "U": "C9H11N2O8P"}


def _chain(sequence: str, residues: Mapping[str, Formula], kind: str) -> Formula:
    letters = Counter("".join(sequence.split()).upper())
    unknown = sorted(set(letters) - set(residues))
    if unknown or not letters:
        cause = f"it holds {', '.join(map(repr, unknown))}" if unknown else "it is empty"
        raise ChemistryError(f"Cannot read the {kind} sequence: {cause}. Use {''.join(sorted(residues))}.")
    return sum((residues[letter] * count for letter, count in letters.items()), WATER)


def protein_formula(sequence: str, disulfides: int = 0) -> Formula:
    from pyteomics.mass import std_aa_comp  # slow to import

    residues = {letter: Formula.of(atoms) for letter, atoms in std_aa_comp.items() if len(letter) == 1}
    return _chain(sequence, residues, "protein") - Formula.parse("H2") * disulfides


def nucleic_acid_formula(sequence: str, *, rna: bool) -> Formula:
    """A single strand with a hydroxyl group at each end."""
    residues = {letter: Formula.parse(text) for letter, text in (_RNA if rna else _DNA).items()}
    return _chain(sequence, residues, "RNA" if rna else "DNA") - _METAPHOSPHATE
