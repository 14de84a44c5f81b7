"""A molecule at one of its alternative masses, with its ions read to suit."""

from dataclasses import replace

from adductspec.chem.adduct_table import adduct_table
from adductspec.chem.adducts import Adduct
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.inference.partners import assign
from adductspec.model import Assignment, Ion, Molecule
from adductspec.verdicts.matching import is_isotope_error, own_tolerance_da


def _reread(each: Assignment, molecule: Molecule, mass_da: float) -> tuple[Ion, Adduct]:
    """The ion as whatever comes nearest to the mass: another isotope, another charge or another adduct."""
    ion, adduct, apart_da = each.ion, Adduct.parse(each.adduct), mass_da - molecule.neutral_mass_da
    if (
        molecule.forms
        and molecule.mass_type == "monoisotopic"
        and is_isotope_error(apart_da, own_tolerance_da(molecule))
    ):
        steps = round(apart_da / ISOTOPE_STEP_DA)
        return replace(ion, mz=ion.mz + steps * ISOTOPE_STEP_DA / abs(ion.charge)), adduct
    charge = max(round(abs(ion.charge) * mass_da / molecule.neutral_mass_da), 1) * molecule.polarity
    options = [Adduct.protonated(charge, adduct.attached), Adduct.protonated(charge, ())]
    options += [
        Adduct.protonated(charge, ((abs(charge), group),)) for group in ("Na", "K", "NH4") if molecule.forms
    ]
    options += [entry.adduct for entry in adduct_table(molecule.polarity) if entry.on_small]
    best = min(options, key=lambda option: abs(option.neutral_mass_da(ion.mz) - mass_da))
    return replace(ion, charge=best.charge), best


def at_alternative(molecule: Molecule, mass_da: float, probability: float) -> Molecule:
    """Ions that have no reading at the new mass are left unexplained, but the tallest always stays."""
    read = [_reread(each, molecule, mass_da) for each in molecule.ions]
    # Neighbouring charges of a broad peak are rivals because each roughly fits, so all of them stay.
    reach_da = own_tolerance_da(molecule) if molecule.mass_type == "monoisotopic" else mass_da
    kept = [(ion, a) for ion, a in read if abs(a.neutral_mass_da(ion.mz) - mass_da) <= reach_da] or read[:1]
    ions, partners = assign(kept, mass_da)
    others = [each for each in molecule.alternatives if each[0] != mass_da]
    return replace(
        molecule,
        neutral_mass_da=mass_da,
        average_mass_da=molecule.average_mass_da * mass_da / molecule.neutral_mass_da,
        ions=ions,
        partners=partners,
        confidence=probability,
        q_value=molecule.q_value if len(ions) > 1 else None,
        alternatives=((molecule.neutral_mass_da, molecule.confidence or 0.0), *others),
        formulas=(),
        contaminant="",
    )
