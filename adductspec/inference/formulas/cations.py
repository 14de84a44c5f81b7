"""Offer a permanent cation, such as choline or a carnitine, as a reading of a protonated ion."""

from dataclasses import replace

from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.inference.common import MIN_BELIEVED
from adductspec.model import Molecule

CATION = Adduct.of((), 1)
# A quaternary ammonium ion has one nitrogen with four alkyl groups, so it is rich in hydrogen.
MIN_CARBONS, MIN_HYDROGENS_PER_CARBON = 4, 1.7


def with_cation_reading(molecule: Molecule) -> Molecule:
    """A cation takes no metal and loses no ammonia. Its mass gets half of the doubt that the row has."""
    own = {each.adduct: each.ion for each in molecule.ions}
    best = molecule.formulas[0] if molecule.formulas else None
    if not best or (best.probability or 0) < MIN_BELIEVED or not set(own) <= {"[M+H]+", "[M+H-H2O]+"}:
        return molecule
    atoms, ion = Formula.parse(best.formula), own.get("[M+H]+")
    is_quaternary = (
        atoms["N"] == 1
        and {symbol for symbol, _ in atoms.counts} <= set("CHNO")
        and MIN_CARBONS <= atoms["C"] <= atoms["H"] / MIN_HYDROGENS_PER_CARBON
    )
    if not (is_quaternary and ion and (doubt := 1 - (molecule.confidence or 0.0))):
        return molecule
    mass_da = CATION.neutral_mass_da(ion.mz)
    others = [(m, p / 2) for m, p in molecule.alternatives if abs(m - mass_da) > molecule.mass_uncertainty_da]
    remark = f"may be the permanent cation {atoms + Formula.parse('H')}+, as it takes no metal"
    return replace(
        molecule, alternatives=((mass_da, doubt / 2), *others), remarks=(*molecule.remarks, remark)
    )
