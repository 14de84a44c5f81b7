"""From the charge series of a channel to the large molecules that have earned a row."""

import math
from collections.abc import Iterator, Sequence

from adductspec.chem.adduct_table import Entry
from adductspec.chem.sources import SOURCES
from adductspec.fdr import MAX_ACCEPTED_Q
from adductspec.inference.common import MIN_BELIEVED
from adductspec.inference.large.confidence import (
    Traits,
    Weights,
    fitted_weights,
    probability,
    q_value,
    traits_of,
)
from adductspec.inference.large.forms import families
from adductspec.inference.large.molecules import large_molecule
from adductspec.inference.large.offsets import Placed, place
from adductspec.inference.large.steps import form_steps, ladder_steps
from adductspec.model import ChannelIons, Molecule


def candidates(channel: ChannelIons, table: Sequence[Entry]) -> Iterator[tuple[Placed, Traits]]:
    """Every molecule that the series suggest, before it is judged."""
    for mass_type, carrier in sorted({(series.mass_type, series.carrier) for series in channel.series}):
        alike = [s for s in channel.series if (s.mass_type, s.carrier) == (mass_type, carrier)]
        steps = form_steps(table, carrier, channel.polarity)
        placed = place(families(alike, steps + ladder_steps(alike, steps)))
        yield from zip(placed, traits_of(placed, channel), strict=True)


def judged(
    placed: Placed, traits: Traits, channel: ChannelIons, weights: Weights | None = None
) -> Molecule | None:
    """None if it fails both the q-value and the probability of being there: it is then unexplained signal.

    One that outweighs all else stays, with its low confidence, since it is the best answer that there is.
    """
    main, weights = placed.main.series, weights or fitted_weights()
    if main.ions[0].is_resolved:
        is_real, is_placed = probability("resolved", traits, weights), probability("offset", traits, weights)
    elif SOURCES[channel.instrument.source].matrices:  # its peaks need no series, and the model saw none such
        is_real, is_placed = 1 / (1 + math.exp(-main.log_odds)), 1.0
    else:
        is_real, is_placed = (
            probability("unresolved", traits, weights),
            probability("centre", traits, weights),
        )
    if (
        is_real < MIN_BELIEVED
        and q_value(placed) > MAX_ACCEPTED_Q
        and placed.intensity < channel.intensity / 2
    ):
        return None
    return large_molecule(placed, channel, is_real, is_placed)
