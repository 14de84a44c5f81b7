"""The work of `calc clusters`: the peaks of each group, by each model of their intensities."""

from collections.abc import Sequence
from typing import Any

from adductspec.chem.clusters import SAME_MZ, Group, Salt, enumerate_groups, predict
from adductspec.cli.calc.console import Answer, items_of, number
from adductspec.errors import SettingsError

SAME_NOMINAL_DA = 0.4  # more than mass defects differ within a group, and less than half a nucleon
MAX_NAMED = 20  # groups in a refusal


def choose_groups(
    parts: Sequence[Sequence[str]], charge: int, max_metals: int, max_ligands: int, names: Sequence[str]
) -> list[Group]:
    """`parts` holds the metals, the counter-ions and the ligands. A name may lack its sign."""
    groups = enumerate_groups(Salt.parse(*map(items_of, parts)), charge, max_metals, max_ligands)
    wanted = {name.rstrip("+-") for name in items_of(names)}
    if unknown := sorted(wanted - {group.name.rstrip("+-") for group in groups}):
        known = ", ".join(group.name for group in groups[:MAX_NAMED]) + ", ..." * (len(groups) > MAX_NAMED)
        raise SettingsError(
            f"No group {unknown[0][:40]!r} has a charge of {charge:+d} within the limits. "
            f"The groups are: {known or 'none'}."
        )
    return [group for group in groups if not wanted or group.name.rstrip("+-") in wanted]


def peaks_of(groups: Sequence[Group], typed: Sequence[str], isotopes: bool, unit_resolution: bool) -> Answer:
    responses = [number(text, "A response") for text in items_of(typed)]
    rows = [row for group in groups for row in _rows(group, responses, isotopes, unit_resolution)]
    if not rows:
        note = "No cluster has this charge. Change it, or raise --max-metals or --max-ligands."
        return Answer({"n_groups": 0}, [], [note])
    notes = []
    if ligands := [part.name for part in groups[0].ligands]:
        notes.append(
            "L is any ligand. A combination of ligands counts 1 (equal), the ways to form it (statistical),\n"
            "or those times its ligands' responses (response). Intensities compare only within a group."
        )
    return Answer({"ligands": ligands, "n_groups": len(groups)}, rows, notes)


def _rows(
    group: Group, responses: list[float], isotopes: bool, unit_resolution: bool
) -> list[dict[str, Any]]:
    merge_mz = SAME_NOMINAL_DA / abs(group.charge) if unit_resolution else SAME_MZ
    mz, statistical = predict(group, "statistical", isotopes=isotopes, merge_mz=merge_mz)
    columns = {"equal": predict(group, "equal", isotopes=isotopes, merge_mz=merge_mz)[1]}
    columns["statistical"] = statistical
    if isotopes:  # shared among isotopes, the counts are whole numbers no more
        columns = {f"{name}_percent": 100 * height / height.max() for name, height in columns.items()}
    if responses:
        scaled = [each / max(responses) for each in responses]  # their powers must not overflow
        height = predict(group, "response", scaled, isotopes=isotopes, merge_mz=merge_mz)[1]
        columns["response_percent"] = 100 * height / height.max()
    return [
        {"group": group.name, "mz": at_mz, **{name: float(column[index]) for name, column in columns.items()}}
        for index, at_mz in enumerate(mz.tolist())
    ]
