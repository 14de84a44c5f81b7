"""Covalent differences that are common between the molecules of one sample."""

from dataclasses import dataclass

from adductspec.chem.formula import Formula


@dataclass(frozen=True, slots=True)
class Modification:
    name: str
    formula: Formula
    prior: float  # roughly how often a molecule is seen with this relative


MODIFICATIONS = tuple(
    Modification(name, Formula.parse(formula), prior)
    for name, formula, prior in (
        ("oxidation", "O", 0.3),
        ("methyl", "CH2", 0.08),
        ("acetyl", "C2H2O", 0.08),
        ("phospho", "HPO3", 0.1),
        ("hexose", "C6H10O5", 0.2),
        ("deoxyhexose", "C6H10O4", 0.08),
        ("HexNAc", "C8H13NO5", 0.08),
        ("NeuAc", "C11H17NO8", 0.08),
        ("HexHexNAc", "C14H23NO10", 0.08),
        ("lysine", "C6H12N2O", 0.04),
        ("methionine", "C5H9NOS", 0.04),
        ("cysteinyl", "C3H5NO2S", 0.03),
        ("C2H4O", "C2H4O", 0.04),
    )
)
