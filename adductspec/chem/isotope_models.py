"""Isotope models: what a molecule of a given mass is probably made of."""

from dataclasses import dataclass

from adductspec.chem.formula import Formula
from adductspec.chem.sequences import nucleic_acid_formula, protein_formula
from adductspec.errors import ChemistryError

_UNITS = {
    "peptide": "C49384H77583N13577O14773S417",  # averagine: Senko et al., JASMS 6:229, 1995
    "nucleic_acid": "C77H96N30O52P8",  # one of each of the eight nucleotides of DNA and RNA
    "phosphorothioate": "C39H49N15O20P4S4",  # the four nucleotides of DNA, each with one S for an O
    "methoxyethyl": "C53H77N15O28P4S4",  # the same with 2'-O-methoxyethyl, as in antisense drugs
    "glycan": "C84H136N6O61",  # a disialylated biantennary N-glycan
    "polymer": "C2H4O",  # polyethylene glycol
}


@dataclass(frozen=True, slots=True)
class IsotopeModel:
    """Element ratios. `is_exact` if `unit` is the user's own molecule rather than a class of them."""

    name: str
    unit: Formula
    is_exact: bool = False

    @classmethod
    def parse(cls, text: str) -> "IsotopeModel":
        """A class name, a formula, or a sequence after `protein:`, `dna:` or `rna:`."""
        name = text.strip().lower().replace(" ", "_")
        if name in _UNITS:
            return cls(name, Formula.parse(_UNITS[name]))
        kind, colon, sequence = text.partition(":")
        kind = kind.strip().lower()
        if colon and kind == "protein":
            return cls("sequence", protein_formula(sequence), True)
        if colon and kind in ("dna", "rna"):
            return cls("sequence", nucleic_acid_formula(sequence, rna=kind == "rna"), True)
        remedy = f"Give one of {', '.join(_UNITS)}, a formula, or a sequence after protein:, dna: or rna:."
        if not any(character.isdigit() for character in text):  # SICK is a peptide and a formula
            raise ChemistryError(f"{text[:40]!r} is not an isotope model. {remedy}")
        try:
            return cls("formula", Formula.parse(text), True)
        except ChemistryError as error:
            raise ChemistryError(f"{error} {remedy}") from None

    def formula(self, mono_mass_da: float) -> Formula:
        """A formula with these ratios, within half a hydrogen of the mass."""
        scale = mono_mass_da / self.unit.mono_mass_da
        heavy = Formula.of({symbol: round(n * scale) for symbol, n in self.unit.counts if symbol != "H"})
        hydrogen = Formula.parse("H")
        return heavy + hydrogen * max(round((mono_mass_da - heavy.mono_mass_da) / hydrogen.mono_mass_da), 0)


MODELS = {name: IsotopeModel.parse(name) for name in _UNITS}
