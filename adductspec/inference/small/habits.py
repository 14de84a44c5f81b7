"""Which adducts a run favours, learned from the groups that it is sure of.

Mobile phase, glassware and source decide whether molecules take ammonium, formate or potassium, and they
decide it for the whole run.
"""

import numpy as np

from adductspec.inference.small.grouping import Grouping
from adductspec.inference.small.scoring import ADDITIVE_LOG_ODDS, TRAITS, Model
from adductspec.model import Floats

MIN_EVIDENCE, MIN_PROBABILITY = 3.0, 0.5  # of a group that teaches: its log odds, and its reading's
MIN_GROUPS = 10  # fewer say more of their compounds than of the run
PRIOR_IONS = 3.0  # seen and expected alike, so that one ion of a rare adduct teaches little


def learn_habits(grouping: Grouping, model: Model) -> Floats | None:
    """For each adduct, the log of how much commoner it is here than in the spectra of the fit."""
    is_sure = (
        (grouping.sizes() > 1) & (grouping.evidence > MIN_EVIDENCE) & (grouping.probability > MIN_PROBABILITY)
    )
    if is_sure.sum() < MIN_GROUPS:
        return None
    is_taught = (grouping.molecule >= 0) & is_sure[grouping.molecule]
    seen = np.bincount(grouping.adduct[is_taught], minlength=len(model.n))
    # Losses depend on the compound. The rest are judged against each other, as weak groups lack most of them.
    is_habit = ~(model.is_plain | model.is_loss)
    if not is_habit.any():
        return None
    expected = model.frequency * seen[is_habit].sum() / model.frequency[is_habit].sum()
    log_ratio = np.log((seen + PRIOR_IONS) / (expected + PRIOR_IONS))
    return np.clip(log_ratio, -ADDITIVE_LOG_ODDS, ADDITIVE_LOG_ODDS) * is_habit


def with_habits(model: Model, habits: Floats) -> Model:
    """Where ammonium is the habit it crowds the metals out, so their absence says less against it."""
    traits, ammonium = model.traits.copy(), habits[model.is_ammonium].max(initial=0.0)
    traits[TRAITS.index("ammonium_without_metal")] *= 1 - ammonium / ADDITIVE_LOG_ODDS
    frequency = np.minimum(model.frequency * np.exp(habits), 1.0)
    return model._replace(frequency=frequency, anchor=model.anchor + habits, traits=traits)
