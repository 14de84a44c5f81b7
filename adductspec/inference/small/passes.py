"""Group the ions, learn from the groups, and group them again."""

import numpy as np

from adductspec.arrays import tallest
from adductspec.fdr import MAX_ACCEPTED_Q, q_values
from adductspec.inference.polarities import Witnesses
from adductspec.inference.small import fdr
from adductspec.inference.small.grouping import Grouping, read_ions
from adductspec.inference.small.habits import learn_habits, with_habits
from adductspec.inference.small.ion_table import IonTable
from adductspec.inference.small.readings import weigh_standing
from adductspec.inference.small.scoring import Model
from adductspec.model import Floats

MAX_Q = 0.3  # groups beyond this are nearly all chance, and would only hide compounds as adducts
MAX_PASSES = 4


def group_ions(table: IonTable, model: Model, witnesses: Witnesses) -> tuple[Grouping, Floats, Floats]:
    """The ions as molecules, each molecule's q-value (NaN for a lone ion), and the habits of a run.

    In a run each ion has many chance neighbours. So there, a group that reads its tallest ion as anything
    but plainly (de)protonated must have a low q-value, or its ions are grouped again.
    """
    weigh_standing(table, model)
    seeds = tallest(table.height + (table.pinned >= 0) * 2 * table.height.max())
    unshifted, decoys = (np.zeros(len(model.n)), np.zeros(len(seeds))), None
    has_leader = not table.sigma_s.any()
    grouping = read_ions(table, model, seeds, has_leader, witnesses, *unshifted)
    if (habits := None if has_leader else learn_habits(grouping, model)) is not None:
        model = with_habits(model, habits)
    for turn in range(MAX_PASSES):
        if turn or habits is not None:
            grouping = read_ions(table, model, seeds, has_leader, witnesses, *unshifted)
        owner, adduct, is_group = grouping.molecule, grouping.adduct, grouping.sizes() > 1
        q_value = np.full(len(is_group), np.nan)
        if not is_group.any():
            break
        decoys = decoys or fdr.decoy_evidence(table, model, seeds, owner)
        q_value[is_group] = q_values(grouping.evidence[is_group], decoys)
        placed = seeds[owner[seeds] >= 0]
        anchors = placed[np.unique(owner[placed], return_index=True)[1]]
        is_weak = (q_value > MAX_ACCEPTED_Q) & ~model.is_plain[adduct[anchors]]
        # The tallest ion and the protonated one go their own ways, and the rest may join either.
        parted = np.isin(placed, anchors) | model.is_plain[adduct[placed]]
        parted = (parted & is_weak[owner[placed]]) | (q_value > MAX_Q)[owner[placed]]
        if has_leader or not parted.any():
            break
        table.must_be_plain[placed[parted]] = True
    return grouping, q_value, np.zeros(len(model.n)) if habits is None else habits
