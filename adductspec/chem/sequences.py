"""Formulas of proteins and nucleic acids from their sequences."""

from collections import Counter
from collections.abc import Mapping

from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError

WATER = Formula.parse("H2O")
_METAPHOSPHATE = Formula.parse("HPO3")
# pyteomics has these too, and a test compares them, but importing it takes half a second.
_PROTEIN = {
    **{"A": "C3H5NO", "C": "C3H5NOS", "D": "C4H5NO3", "E": "C5H7NO3", "F": "C9H9NO"},
    **{"G": "C2H3NO", "H": "C6H7N3O", "I": "C6H11NO", "J": "C6H11NO", "K": "C6H12N2O"},
    **{"L": "C6H11NO", "M": "C5H9NOS", "N": "C4H6N2O2", "O": "C12H19N3O2", "P": "C5H7NO"},
    **{"Q": "C5H8N2O2", "R": "C6H12N4O", "S": "C3H5NO2", "T": "C4H7NO2", "U": "C3H5NOSe"},
    **{"V": "C5H9NO", "W": "C11H10N2O", "Y": "C9H9NO2"},
}
AMINO_ACIDS = {letter: Formula.parse(text) for letter, text in _PROTEIN.items()}  # as residues
DNA_RESIDUES = {"A": "C10H12N5O5P", "C": "C9H12N3O6P", "G": "C10H12N5O6P", "T": "C10H13N2O7P"}
RNA_RESIDUES = {"A": "C10H12N5O6P", "C": "C9H12N3O7P", "G": "C10H12N5O7P", "U": "C9H11N2O8P"}


def _chain(sequence: str, residues: Mapping[str, Formula], kind: str) -> Formula:
    letters = Counter("".join(sequence.split()).upper())
    unknown = sorted(set(letters) - set(residues))
    if unknown or not letters:
        cause = f"it holds {', '.join(map(repr, unknown))}" if unknown else "it is empty"
        raise ChemistryError(f"Cannot read the {kind} sequence: {cause}. Use {''.join(sorted(residues))}.")
    return sum((residues[letter] * count for letter, count in letters.items()), WATER)


def protein_formula(sequence: str, disulfides: int = 0) -> Formula:
    return _chain(sequence, AMINO_ACIDS, "protein") - Formula.parse("H2") * disulfides


def nucleic_acid_formula(sequence: str, *, rna: bool) -> Formula:
    """A single strand with a hydroxyl group at each end."""
    residues = {
        letter: Formula.parse(text) for letter, text in (RNA_RESIDUES if rna else DNA_RESIDUES).items()
    }
    return _chain(sequence, residues, "RNA" if rna else "DNA") - _METAPHOSPHATE
