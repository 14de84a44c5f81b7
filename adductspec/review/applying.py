"""Apply a review. Each decision finds its molecule by mass and time, since ids change with the settings."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from adductspec.inference.polymers import with_polymers
from adductspec.model import POLARITY_NAMES, Molecule, Result, Reviewed
from adductspec.peaks.tolerances import MIN_APEX_REACH_S
from adductspec.review.file import Decision, Review
from adductspec.review.rereading import at_alternative
from adductspec.verdicts.matching import own_tolerance_da

MAX_REACH_DA = 0.3  # of a monoisotopic mass: the next isotope is another answer


def _reach_da(molecule: Molecule) -> float:
    tolerance_da = own_tolerance_da(molecule)
    return min(tolerance_da, MAX_REACH_DA) if molecule.mass_type == "monoisotopic" else tolerance_da


def _distance(decision: Decision, molecule: Molecule) -> float:
    """Under 2 if it may be the molecule that was meant."""
    by_mass = abs(molecule.neutral_mass_da - decision.mass_da) / _reach_da(molecule)
    if by_mass > 1 or decision.polarity not in (None, POLARITY_NAMES[molecule.polarity]):
        return 2.0
    if decision.rt_s is None or not (when := molecule.elution):
        return by_mass
    apart_s = abs(when.apex_s - decision.rt_s)
    return (
        by_mass + apart_s / (apart_s + MIN_APEX_REACH_S)
        if when.is_near(decision.rt_s, MIN_APEX_REACH_S)
        else 2.0
    )


def _decided(molecule: Molecule, decision: Decision) -> Molecule | None:
    """None if the chosen mass is no longer among its alternatives."""
    record = Reviewed(
        decision.decision, decision.comment, decision.name, molecule.neutral_mass_da, molecule.name
    )
    if chosen_da := decision.chosen_mass_da:
        fitting = [each for each in molecule.alternatives if abs(each[0] - chosen_da) <= _reach_da(molecule)]
        if not fitting:
            return None
        molecule = at_alternative(molecule, *fitting[0])
    return replace(molecule, review=record, name="")


def _rejected_last(molecules: Sequence[Molecule]) -> list[Molecule]:
    """A rejected molecule is nobody's relative, and neither is one whose mass was changed."""
    order = sorted(range(len(molecules)), key=lambda i: molecules[i].is_rejected)
    place = {old: new for new, old in enumerate(order)}
    cut = {
        i
        for i, m in enumerate(molecules)
        if m.is_rejected or (m.review and m.review.automatic_mass_da != m.neutral_mass_da)
    }
    relatives = [
        tuple(replace(r, molecule=place[r.molecule]) for r in m.relatives if not cut & {i, r.molecule})
        for i, m in enumerate(molecules)
    ]
    return [replace(molecules[i], relatives=relatives[i]) for i in order]


def reviewed(automatic: Result, review: Review) -> Result:
    """Without names or composition, which follow from the new verdicts."""
    molecules, notes = [replace(m, name="") for m in automatic.molecules], deepcopy(automatic.notes)
    for decision in review.decisions:
        free = ((_distance(decision, m), i) for i, m in enumerate(molecules) if not m.review)
        distance, i = min(free, default=(2.0, 0))
        if distance < 2 and (decided := _decided(automatic.molecules[i], decision)):
            molecules[i] = decided
        else:
            notes.warnings.append(
                f"The review's decision on {decision.mass_da:.7g} Da was not applied, as the results no "
                "longer hold that molecule or reading. Review the sample again."
            )
    named, polymers = with_polymers(_rejected_last(molecules))
    return replace(automatic, molecules=named, notes=notes, polymers=polymers, composition=())


def with_operators_names(result: Result) -> Result:
    named = (replace(m, name=m.review.name) if m.review and m.review.name else m for m in result.molecules)
    return replace(result, molecules=tuple(named))
