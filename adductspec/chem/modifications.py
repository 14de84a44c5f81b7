"""Covalent differences that are common between the molecules of one sample."""

from dataclasses import dataclass
from typing import Literal

from adductspec.chem.formula import Formula
from adductspec.chem.groups import GROUPS
from adductspec.chem.sequences import AMINO_ACIDS, DNA_RESIDUES, RNA_RESIDUES


@dataclass(frozen=True, slots=True)
class Modification:
    name: str
    formula: Formula
    prior: float  # roughly how often a molecule is seen with this relative
    suits: Literal["all", "nucleic_acid", "other"]  # the others are proteins, glycans and polymers


_RESIDUE_NAMES = {
    **{"A": "alanine", "C": "cysteine", "D": "aspartate", "E": "glutamate", "F": "phenylalanine"},
    **{"G": "glycine", "H": "histidine", "L": "leucine", "N": "asparagine", "P": "proline", "Q": "glutamine"},
    **{"R": "arginine", "S": "serine", "T": "threonine", "V": "valine", "W": "tryptophan", "Y": "tyrosine"},
}
_ON_ALL = (
    ("oxidation", "O", 0.3),
    ("methyl", "CH2", 0.08),
    ("phospho", "HPO3", 0.1),
    ("water", "H2O", 0.05),
)
_ON_OTHERS = (
    ("acetyl", "C2H2O", 0.08),
    ("hexose", "C6H10O5", 0.2),
    ("deoxyhexose", "C6H10O4", 0.08),
    ("HexNAc", "C8H13NO5", 0.08),
    ("NeuAc", "C11H17NO8", 0.08),
    ("HexHexNAc", "C14H23NO10", 0.08),
    ("lysine", "C6H12N2O", 0.04),
    ("methionine", "C5H9NOS", 0.04),
    ("cysteinyl", "C3H5NO2S", 0.03),
    ("C2H4O", "C2H4O", 0.04),
    ("NH", "NH", 0.02),  # between y and z fragments
    ("ammonia", "NH3", 0.02),
    *((name, str(AMINO_ACIDS[letter]), 0.02) for letter, name in _RESIDUE_NAMES.items()),
)
_ON_NUCLEIC_ACIDS = (
    ("cyanoethyl", "C3H3N", 0.05),
    *((f"d{base}", formula, 0.05) for base, formula in DNA_RESIDUES.items() if base != "G"),
    ("dG or rA", DNA_RESIDUES["G"], 0.1),
    *((f"r{base}", formula, 0.05) for base, formula in RNA_RESIDUES.items() if base != "A"),
)

MODIFICATIONS = (
    *(Modification(name, Formula.parse(text), prior, "all") for name, text, prior in _ON_ALL),
    *(Modification(name, Formula.parse(text), prior, "other") for name, text, prior in _ON_OTHERS),
    *(Modification(name, Formula.parse(text), p, "nucleic_acid") for name, text, p in _ON_NUCLEIC_ACIDS),
    Modification("S for O", GROUPS["phosphorothioate"], 0.2, "nucleic_acid"),
)
