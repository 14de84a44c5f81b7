"""The confidence of a large molecule, from a few readable traits whose weights are in `confidence.tsv`.

One logistic model gives the probability that a molecule is there at all, and another that its mass is then
placed rightly: on the monoisotopic peak, or at the centre of a broad one. Resolved and unresolved series each
have their own weights.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from adductspec.inference.large.offsets import Placed
from adductspec.model import ChannelIons, Series

Weights = Mapping[tuple[str, str], float]  # by model and trait
Traits = dict[str, float]

MIN_PROBABILITY = 1e-4  # smaller q-values and doubts all mean the same
SHADOW_REACH_MZ, SHADOW_REACH_FWHM = 1.0, 6.0  # to which a taller ion's flanks and tail extend


@cache
def fitted_weights() -> Weights:
    lines = files(__package__).joinpath("confidence.tsv").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    return {(model, trait): float(weight) for model, trait, weight in rows}


def _shadows(placed: Sequence[Placed], everything: Sequence[Series]) -> list[float]:
    """How many times taller than each molecule's tallest peak is the tallest near it, at the same time."""
    rows = [
        (mz, height, *((e.start_s, e.end_s) if (e := series.elution) else (-np.inf, np.inf)))
        for series in everything
        for ion in series.ions
        for mz, height in [
            max(zip(ion.peak_mz.tolist(), ion.peak_height.tolist(), strict=True), key=lambda p: p[1])
        ]
    ]
    mz, height, start_s, end_s = np.array(sorted(rows)).T
    shadows = []
    for series in (each.main.series for each in placed):
        ion = max(series.ions, key=lambda ion: ion.peak_height.max())
        top, apex_s = int(ion.peak_height.argmax()), series.elution.apex_s if series.elution else 0.0
        reach_mz = SHADOW_REACH_MZ + SHADOW_REACH_FWHM * series.width_da / abs(ion.charge)
        near = slice(*np.searchsorted(mz, ion.peak_mz[top] + np.array((-reach_mz, reach_mz))))
        is_timely = (start_s[near] <= apex_s) & (apex_s <= end_s[near])
        shadows.append(float(height[near][is_timely].max(initial=0.0) / ion.peak_height[top]))
    return shadows


def q_value(placed: Placed) -> float:
    return max(min(form.series.q_value for form in placed.forms), MIN_PROBABILITY)


def traits_of(placed: Sequence[Placed], channel: ChannelIons) -> list[Traits]:
    strongest, rows = max(series.intensity for series in channel.series), []
    total = channel.intensity
    explained = sum(each.intensity for each in placed) / total
    for each, shadow in zip(placed, _shadows(placed, channel.series), strict=True):
        main, doubt = each.main.series, min(max(1 - each.odds[0], MIN_PROBABILITY), 1 - MIN_PROBABILITY)
        rows.append(
            {
                "constant": 1.0,
                "score": math.log1p(sum(max(form.series.log_odds, 0.0) for form in each.forms)),
                "q_value": math.log(q_value(each)),
                "forms": math.log(len(each.forms)),
                "kinship": each.kinship,
                "intensity": math.log(min(each.intensity / strongest, 1.0)),
                "share": math.sqrt(each.intensity / total),
                "explained": explained,
                "shadow": math.log(max(shadow, 1.0)),
                "misfit": math.log1p(main.misfit),
                "offset_odds": math.log((1 - doubt) / doubt),
            }
        )
    return rows


def probability(model: str, traits: Traits, weights: Weights) -> float:
    return 1 / (1 + math.exp(-sum(weights.get((model, name), 0.0) * value for name, value in traits.items())))
