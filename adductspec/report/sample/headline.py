"""The top of a sample's page: verdicts, key figures and main masses. It reads without scripts."""

from collections.abc import Sequence
from typing import Any

from adductspec.batch.triage import MIN_EXPLAINED_SHARE
from adductspec.chem.sources import SEEMS_ABSENT
from adductspec.io.results.tables import molecule_id
from adductspec.model import Molecule, Result
from adductspec.report.sample.forms import BARE
from adductspec.report.sample.sign_off import SignOff
from adductspec.report.wording import TONES, mass_decimals, percent, probability, signed
from adductspec.verdicts.matching import sample_intensity
from adductspec.verdicts.verdict import Verdict

N_MAIN = 8  # the rest are in the full list
N_NAMED_ADDUCTS = 2
N_COLOURS = 10  # as in sample.css
UNMEASURED_DECIMALS = {"monoisotopic": 4, "average": 2}  # for a mass that was not found


def found_molecules(verdicts: Sequence[Verdict]) -> list[int]:
    return list(dict.fromkeys(v.molecule for v in verdicts if v.molecule is not None))


def main_molecules(result: Result, verdicts: Sequence[Verdict]) -> list[int]:
    return sorted(
        {
            *(i for i, m in enumerate(result.molecules[:N_MAIN]) if not m.is_rejected),
            *found_molecules(verdicts),
        }
    )


def subject(verdicts: Sequence[Verdict]) -> int:
    """The molecule that the page opens on: the first that was expected and found, or else the best answer."""
    return next(iter(found_molecules(verdicts)), 0)


def _mass(mass_da: float, uncertainty_da: float) -> str:
    return f"{mass_da:,.{mass_decimals(uncertainty_da)}f}"


def _verdict(verdict: Verdict, result: Result, sign_off: SignOff) -> dict[str, Any]:
    index = verdict.molecule
    sigma_da = result.molecules[index].mass_uncertainty_da if index is not None else 0.0
    decimals = mass_decimals(sigma_da) if sigma_da else UNMEASURED_DECIMALS[verdict.mass_type]
    expected = f"{verdict.expected_mass_da:,.{decimals}f}"
    facts = [(f"Expected, {verdict.mass_type}", f"{expected} Da")]
    if verdict.found_mass_da is not None:
        label = "Found" if index is None else f"Found, as {molecule_id(index)}"
        facts.append((label, f"{_mass(verdict.found_mass_da, sigma_da)} Da"))
    if verdict.error_da is not None and verdict.error_ppm is not None:
        error = f"{signed(verdict.error_da, mass_decimals(sigma_da))} Da ({signed(verdict.error_ppm, 1)} ppm)"
        facts.append(("Error, allowing for the cause" if verdict.cause else "Error", error))
    if verdict.signal_share is not None:
        facts.append(("Share of the assigned signal", percent(verdict.signal_share)))
    given = next((each.text for each in sign_off.expected if each.name == verdict.expected), "")
    before = next((each.verdict for each in sign_off.automatic if each.expected == verdict.expected), None)
    if before not in (None, verdict.verdict):
        facts.append(("Before the review", str(before)))
    return {
        "of": verdict,
        "tone": TONES[verdict.verdict],
        "facts": facts,
        "given": given * (given != verdict.expected),
    }


def _seen_as(molecule: Molecule) -> str:
    names = list(dict.fromkeys(each.adduct for each in molecule.ions))
    charges = sorted({each.ion.charge for each in molecule.ions}, key=abs)
    if molecule.forms and len(charges) > 1:
        span = " to ".join(f"{abs(z)}{'+' if z > 0 else '-'}" for z in (charges[0], charges[-1]))
        forms = f" in {len(molecule.forms)} forms" if len(molecule.forms) > 1 else ""
        return f"{span}{forms}, chiefly {names[0]}"
    more = f" and {len(names) - N_NAMED_ADDUCTS} more" if len(names) > N_NAMED_ADDUCTS else ""
    return ", ".join(names[:N_NAMED_ADDUCTS]) + more


def _is_doubted(index: int, verdicts: Sequence[Verdict]) -> bool:
    return all(each.verdict == "inconclusive" for each in verdicts if each.molecule == index)


def _row(index: int, result: Result, verdicts: Sequence[Verdict], total: float) -> dict[str, Any]:
    molecule = result.molecules[index]
    sigma_da = molecule.mass_uncertainty_da
    names = [f"{v.expected} ({v.cause})" if v.cause else v.expected for v in verdicts if v.molecule == index]
    names = [f"{name}?" for name in names] if _is_doubted(index, verdicts) else names
    names = [molecule.name] if molecule.name else names
    names += [f"background: {molecule.background}"] if molecule.background else []
    names += [f"has the mass of {molecule.contaminant}"] if molecule.contaminant else []
    if any(remark.startswith(SEEMS_ABSENT) for remark in molecule.remarks):
        names.append(f"a lower bound: {SEEMS_ABSENT}")
    kin = [f"{molecule_id(r.molecule)} {r.difference}" for r in molecule.relatives if r.molecule < index]
    return {
        "number": index + 1,
        "colour": index % N_COLOURS,
        "mass": _mass(molecule.neutral_mass_da, sigma_da),
        "uncertainty": _mass(sigma_da, sigma_da),
        "mass_type": molecule.mass_type,
        "rt_min": f"{molecule.elution.apex_s / 60:.2f}" if molecule.elution else "",
        "share": molecule.signal / total,
        "percent": percent(molecule.signal / total),
        "seen_as": _seen_as(molecule),
        "confidence": probability(molecule.confidence),
        "note": "; ".join(names or kin[:1]),
    }


def _tiles(result: Result, index: int, total: float) -> list[tuple[str, str]]:
    molecule, name = result.molecules[index], molecule_id(index)
    share = molecule.signal / total
    mass = _mass(molecule.neutral_mass_da, molecule.mass_uncertainty_da)
    tiles = [
        (f"{mass} Da", f"{molecule.mass_type} mass of {name}"),
        (percent(share), f"of the assigned signal is {name}"),
    ]
    if molecule.family_share:
        tiles.append((percent(min(share / molecule.family_share, 1.0)), f"is {name} or a related molecule"))
    if adducted := sum(part for form, part in molecule.forms if form != BARE):
        tiles.append((percent(min(adducted, 1.0)), f"of {name} has adducts or losses"))
    return [*tiles, (percent(result.explained_share), "of all signal is assigned")]


def headline(result: Result, verdicts: Sequence[Verdict], sign_off: SignOff | None = None) -> dict[str, Any]:
    total = sample_intensity(result.molecules) or 1.0
    rows = [_row(index, result, verdicts, total) for index in main_molecules(result, verdicts)]
    return {
        "verdicts": [_verdict(verdict, result, sign_off or SignOff()) for verdict in verdicts],
        "tiles": _tiles(result, subject(verdicts), total) if rows and not result.polymers else [],
        "rows": rows,
        "has_times": any(row["rt_min"] for row in rows),
        "has_notes": any(row["note"] for row in rows),
        "n_others": len(result.molecules) - len(rows),
        "others_percent": percent(max(1 - sum(row["share"] for row in rows), 0.0)),
        "is_mostly_unassigned": bool(rows) and result.explained_share < MIN_EXPLAINED_SHARE,
    }
