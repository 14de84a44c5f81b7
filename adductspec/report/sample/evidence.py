"""The molecules that a page lets its reader choose, each with its ions, partners and isotope model."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import accumulate
from typing import Any

from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotope_models import MODELS, IsotopeModel
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import Assignment, Molecule, Result
from adductspec.report.sample.embedding import heights, positions, rounded
from adductspec.report.sample.forms import IonForm, ion_forms
from adductspec.report.sample.thinning import thin_line
from adductspec.report.wording import mass_decimals
from adductspec.verdicts.matching import sample_intensity

MZ_DECIMALS = 5
MASS_DECIMALS = 9  # so that rounding again in the browser gives the digits of the table of main masses
PATTERN_FLOOR = 2e-3  # of the tallest isotope: under a pixel
MAX_TRACE_POINTS = 80
MAX_FORMULAS = 5
SMALL_MODEL = "peptide"  # averagine stands in for an organic molecule whose formula is unknown


def first_ion_numbers(result: Result) -> list[int]:
    """The number in the id of each molecule's first ion, as in `ions.tsv`."""
    return list(accumulate((len(molecule.ions) for molecule in result.molecules), initial=1))


def listed_molecules(result: Result, always: Sequence[int], max_molecules: int, max_ions: int) -> list[int]:
    """The first molecules that fit the budget, and those in `always` wherever they rank."""
    first_ions = first_ion_numbers(result)
    n = sum(after - 1 <= max_ions for after in first_ions[1 : max_molecules + 1])
    return sorted({*range(n), *always})


class _Patterns:
    """Theoretical isotope patterns, each stored once."""

    def __init__(self, result: Result) -> None:
        self.rows: list[dict[str, Any]] = []
        self._index: dict[Formula, int] = {}
        self._is_ei = result.notes.ion_source == "EI"
        given = result.notes.choices.get("charge.isotope_model")
        is_given = given and given.source == "user" and isinstance(given.value, str)
        self._given = IsotopeModel.parse(given.value) if given and is_given else None

    def has_formula(self, molecule: Molecule) -> bool:
        return self._is_ei and bool(molecule.formulas)

    def index(self, molecule: Molecule, n: int, adduct: str) -> int | None:
        model = MODELS.get(molecule.isotope_model or SMALL_MODEL, self._given)
        if not model or molecule.mass_type != "monoisotopic" or molecule.isotope_model.startswith("labelled"):
            return None
        formula = model.formula(n * molecule.neutral_mass_da)
        if self.has_formula(molecule):  # its fragments and halogens are nothing like the model
            own = Formula.parse(molecule.formulas[0].formula) + Adduct.parse(adduct).groups
            formula = own if own and all(count > 0 for _, count in own.counts) else formula
        if formula not in self._index:
            pattern = isotope_pattern(formula, PATTERN_FLOOR)
            self._index[formula] = len(self.rows)
            self.rows.append(
                {
                    "aboveDa": positions(pattern.mass_da - formula.mono_mass_da, 4),
                    "abundance": heights(pattern.abundance),
                }
            )
        return self._index[formula]


def _ion(each: Assignment, molecule: Molecule, form: IonForm, is_traced: bool) -> dict[str, Any]:
    ion, mass_da = each.ion, molecule.neutral_mass_da
    row: dict[str, Any] = {
        "mz": rounded(ion.mz, MZ_DECIMALS),
        "charge": ion.charge,
        "adduct": each.adduct,
        "form": form.name,
        "shiftDa": rounded(form.shift_da, 3),
        "errorPpm": rounded((each.neutral_mass_da - mass_da) / mass_da * 1e6, 2),
        "share": rounded(ion.intensity / molecule.intensity if molecule.intensity else 0.0, 5),
        "isotopeScore": rounded(ion.isotope_score, 3),
        "nIsotopes": ion.n_isotopes,
        "peakMz": positions(ion.peak_mz, MZ_DECIMALS),
        "peakHeight": heights(ion.peak_height),
    }
    if ion.trace and is_traced:
        kept = thin_line(ion.trace.height, MAX_TRACE_POINTS)
        row["trace"] = {
            "scan": (ion.trace.first_scan + kept).tolist(),
            "height": heights(ion.trace.height[kept]),
        }
    return row


def evidence_data(result: Result, listed: Sequence[int], max_traces: int) -> dict[str, Any]:
    """`number` is that in the id of a molecule or an ion. Traces go to the first molecules."""
    patterns, first_ions = _Patterns(result), first_ion_numbers(result)
    total = sample_intensity(result.molecules) or 1.0
    rows = []
    for index in listed:
        molecule = result.molecules[index]
        is_traced = first_ions[index] <= max_traces
        ions = [
            {
                "number": first_ions[index] + i,
                "pattern": patterns.index(molecule, form.n, each.adduct),
                **_ion(each, molecule, form, is_traced),
            }
            for i, (each, form) in enumerate(zip(molecule.ions, ion_forms(molecule), strict=True))
        ]
        rows.append(
            {
                "number": index + 1,
                "massDa": rounded(molecule.neutral_mass_da, MASS_DECIMALS),
                "uncertaintyDa": rounded(molecule.mass_uncertainty_da, MASS_DECIMALS),
                "decimals": mass_decimals(molecule.mass_uncertainty_da),
                "massType": molecule.mass_type,
                "averageDa": rounded(molecule.average_mass_da, 3),
                "polarity": molecule.polarity,
                "channel": molecule.channel,
                "rtS": rounded(molecule.elution.apex_s, 2) if molecule.elution else None,
                "share": rounded(molecule.signal / total, 8),
                "confidence": rounded(molecule.confidence, 4),
                "qValue": rounded(molecule.q_value, 4),
                "isSeries": bool(molecule.forms),
                "isotopeModel": "first formula's"
                if patterns.has_formula(molecule)
                else molecule.isotope_model,
                "alternatives": [[rounded(m, MZ_DECIMALS), rounded(p, 4)] for m, p in molecule.alternatives],
                "relatives": [[each.molecule + 1, each.difference] for each in molecule.relatives],
                "remarks": molecule.remarks,
                "name": molecule.name or molecule.contaminant,
                "isCounted": bool(sample_intensity([molecule])),
                "review": molecule.review and asdict(molecule.review),
                "formulas": [
                    [
                        each.formula,
                        rounded(each.error_ppm, 2),
                        rounded(each.isotope_score, 3),
                        each.flags,
                        rounded(each.probability, 3),
                    ]
                    for each in molecule.formulas[:MAX_FORMULAS]
                ],
                "ions": ions,
                "pairs": [
                    [
                        p.first,
                        p.second,
                        p.relation,
                        rounded(p.expected_delta_mz, 5),
                        rounded(p.correlation, 3),
                    ]
                    for p in molecule.partners
                ],
            }
        )
    return {"molecules": rows, "patterns": patterns.rows}
