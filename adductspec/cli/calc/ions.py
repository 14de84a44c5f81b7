"""The work of `calc mz`, `calc mass` and `calc isotopes`: between a molecule and its ions."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adductspec.chem.adduct_table import adduct_table
from adductspec.chem.adducts import MAX_COUNT, Adduct
from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.groups import DISULFIDE, GROUPS
from adductspec.chem.isotope_models import MODELS
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.sequences import nucleic_acid_formula, protein_formula
from adductspec.cli.calc.console import Answer, items_of, number
from adductspec.errors import ChemistryError, SettingsError
from adductspec.model import POLARITY_NAMES
from adductspec.sheet.expected import Expected
from adductspec.sheet.expected_syntax import parse_expected

MIN_SERIES_DA = 3000.0  # from about here electrospray gives a charge series, and no multimers
MIN_SERIES_MZ = 500.0  # denatured chains seldom hold more than a charge in four or five residues
MAX_SERIES_CHARGE = 100  # what is listed unasked
MAX_PATTERN_DA = 2e7  # a capsid; the convolutions of a heavier molecule take minutes
MIN_PERCENT = 1e-6  # well above the tails that are cut while convolving


@dataclass(frozen=True, slots=True)
class _Molecule:
    mass_da: float  # monoisotopic, or as typed
    average_mass_da: float | None = None  # None for a typed mass
    formula: Formula | None = None
    is_typed_average: bool = False

    @property
    def facts(self) -> dict[str, Any]:
        if self.average_mass_da is None:
            return {"average_mass_da" if self.is_typed_average else "neutral_mass_da": self.mass_da}
        masses = {"monoisotopic_mass_da": self.mass_da, "average_mass_da": self.average_mass_da}
        return {"formula": self.formula and str(self.formula), **masses}

    def can_form(self, adduct: Adduct) -> bool:
        atoms = (self.formula * adduct.n + adduct.groups).counts if self.formula else ()
        return adduct.mz(self.mass_da) > 0 and all(count > 0 for _, count in atoms)


def _read_molecule(text: str) -> _Molecule:
    if re.fullmatch(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*", text):  # a sheet refuses a mass as rough as 78
        return _Molecule(number(text, "The mass"))
    molecules, problems = parse_expected(text, Path())
    if problems:
        raise ChemistryError(" ".join(problem.removeprefix("expected ") for problem in problems))
    if len(molecules) != 1:
        raise ChemistryError(f"{text[:40]!r} holds {len(molecules)} molecules. Give one, as in C6H12O6.")
    mono_da, average_da = molecules[0].mono_mass_da, molecules[0].average_mass_da
    formula = _formula(molecules[0], text)
    if mono_da and average_da and (formula or (mono_da != average_da and not molecules[0].rounding_da)):
        return _Molecule(mono_da, average_da, formula)
    return _Molecule(mono_da or average_da or 0.0, is_typed_average=mono_da is None)


def _formula(molecule: Expected, text: str) -> Formula | None:
    """That of its chains or first term, and of its named groups, if they make up all of its mass."""
    formula = DISULFIDE * (molecule.disulfides or 0)
    for name, count in molecule.groups:
        formula += GROUPS[name] * count
    for chain in molecule.chains:
        if chain.kind == "protein":
            formula += protein_formula(chain.sequence) * chain.copies
        else:
            formula += nucleic_acid_formula(chain.sequence, rna=chain.kind == "RNA") * chain.copies
    if not molecule.chains:
        try:
            formula += Formula.parse(re.split("[-+,]", re.split("[=:]", text)[-1])[0])
        except ChemistryError:
            return None
    return formula if math.isclose(formula.mono_mass_da, molecule.mono_mass_da or 0, rel_tol=1e-12) else None


def _charges(text: str) -> range:
    match = re.fullmatch(r"(\d{1,6})(?:\s*(?:-|\.\.|:)\s*(\d{1,6}))?", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MAX_COUNT:
        raise SettingsError(
            f"--charges cannot be {text[:40]!r}. Give one charge or a rising range such as 8-20, from 1 to "
            f"{MAX_COUNT:,}. The sign comes from --polarity."
        )
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _asked_for(polarity: int | None, texts: Sequence[str], charges: str | None) -> list[Adduct]:
    adducts = list(map(Adduct.parse, items_of(texts)))
    if polarity and (others := [each.name for each in adducts if each.charge * polarity < 0]):
        raise SettingsError(f"{others[0]} is not {POLARITY_NAMES[polarity]}. Leave out --polarity.")
    series = _charges(charges) if charges is not None else ()
    return [*adducts, *(Adduct.protonated(z * (polarity or 1)) for z in series)]


def _defaults(polarity: int) -> list[Adduct]:
    return [entry.adduct for entry in adduct_table(polarity) if entry.on_small]


def _refuse_impossible(molecule: _Molecule, adducts: Sequence[Adduct]) -> None:
    if impossible := [each.name for each in adducts if not molecule.can_form(each)]:
        raise ChemistryError(f"{impossible[0]} loses more than the molecule has. Choose another adduct.")


def ions_of(text: str, polarity: int | None, adduct_texts: Sequence[str], charges: str | None) -> Answer:
    molecule, notes = _read_molecule(text), []
    if adducts := _asked_for(polarity, adduct_texts, charges):
        _refuse_impossible(molecule, adducts)
    elif molecule.mass_da >= MIN_SERIES_DA:
        most = min(int(molecule.mass_da / MIN_SERIES_MZ), MAX_SERIES_CHARGE)
        adducts = _asked_for(polarity, (), f"1-{most}")
        notes.append("For other ions, give --charges, --polarity or --adduct.")
    else:
        signs = [polarity] if polarity else POLARITY_NAMES
        adducts = [each for sign in signs for each in _defaults(sign) if molecule.can_form(each)]

    def row(adduct: Adduct) -> dict[str, Any]:
        extra_da = adduct.groups.average_mass_da - adduct.groups.mono_mass_da
        average_da = molecule.mass_da if molecule.is_typed_average else molecule.average_mass_da
        return {
            "adduct": adduct.name,
            "charge": adduct.charge,
            "mz": None if molecule.is_typed_average else adduct.mz(molecule.mass_da),
            "average_mz": average_da and adduct.mz(average_da) + extra_da / abs(adduct.charge),
        }

    return Answer(molecule.facts, list(map(row, adducts)), notes)


def masses_of(mz: float, polarity: int | None, adduct_texts: Sequence[str], charges: str | None) -> Answer:
    number(mz, "The m/z")
    asked = _asked_for(polarity, adduct_texts, charges)
    if heavy := [each.name for each in asked if each.neutral_mass_da(mz) <= 0]:
        raise ChemistryError(f"{heavy[0]} adds more than m/z {mz:g} holds. Choose another adduct.")
    rows = [
        {"adduct": each.name, "charge": each.charge, "neutral_mass_da": each.neutral_mass_da(mz)}
        for each in asked or _defaults(polarity or 1)
        if each.neutral_mass_da(mz) > 0
    ]
    notes = [] if asked or polarity else ["For negative ions, give --polarity negative."]
    return Answer({"mz": mz}, rows, notes)


def pattern_of(text: str, adduct_text: str | None, model: str | None, min_percent: float) -> Answer:
    if not MIN_PERCENT <= min_percent <= 100:
        raise SettingsError(f"--min-percent cannot be {min_percent:g}. Give {MIN_PERCENT:g} to 100.")
    molecule, notes = _read_molecule(text), []
    if molecule.formula and model:
        raise SettingsError(f"{molecule.formula} has a pattern of its own. Leave out --model.")
    formula = molecule.formula or _modelled(molecule, model)
    if not molecule.formula:
        notes.append(f"The pattern is that of {formula}, a typical {model}, moved to the given mass.")
    own_da = formula.average_mass_da if molecule.is_typed_average else formula.mono_mass_da
    shift_da, facts, charge = molecule.mass_da - own_da, molecule.facts, 0
    if adduct_text is not None:
        adduct = Adduct.parse(adduct_text)
        _refuse_impossible(_Molecule(molecule.mass_da, formula=formula), [adduct])
        formula, charge = formula * adduct.n + adduct.groups, adduct.charge
        shift_da, facts["adduct"] = adduct.n * shift_da - charge * ELECTRON_DA, adduct.name
    if formula.mono_mass_da > MAX_PATTERN_DA:
        raise ChemistryError(f"Patterns are computed up to {MAX_PATTERN_DA:,.0f} Da. Use the average mass.")
    pattern = isotope_pattern(formula, min_percent / 100)
    positions = ((pattern.mass_da + shift_da) / max(abs(charge), 1)).tolist()
    percents = (100 * (pattern.abundance / pattern.abundance.max())).tolist()
    rows = [
        {
            "isotope": pattern.first + index,
            "mz" if charge else "mass_da": positions[index],
            "percent": percents[index],
            "abundance": abundance,
        }
        for index, abundance in enumerate(pattern.abundance.tolist())
        if percents[index] >= min_percent
    ]
    return Answer(facts, rows, notes)


def _modelled(molecule: _Molecule, model: str | None) -> Formula:
    if model not in MODELS:
        cause = (
            "The molecule's formula is not known" if model is None else f"There is no model {model[:40]!r}"
        )
        raise ChemistryError(f"{cause}. Give one formula or a sequence, or --model {' or '.join(MODELS)}.")
    if not (formula := MODELS[model].formula(molecule.mass_da)):
        raise ChemistryError(f"No {model} is as light as {molecule.mass_da:g} Da. Give a formula.")
    return formula
