"""Name the tallest peaks that belong to no molecule."""

from collections.abc import Iterator, Sequence

import numpy as np

from adductspec.model import ChannelIons, Molecule
from adductspec.peaks.tolerances import WIDE_SIGMAS

MIN_REACH_MZ = 0.02  # one scan's centroid strays from the sum's, most of all if it is saturated
BROAD_REACH = 2e-3  # of the m/z, and one dalton more: the ripple and tail of a broad peak are its own


def unexplained_warnings(channels: Sequence[ChannelIons], molecules: Sequence[Molecule]) -> list[str]:
    lost = [
        f"{mz:.{1 if c.instrument.is_nominal else 4}f}" for c in channels for mz in _lost_mz(c, molecules)
    ]
    if not lost or not molecules:  # an empty table has its own warning
        return []
    return [
        f"Some of the tallest peaks belong to no molecule: m/z {', '.join(dict.fromkeys(lost))}. They may be "
        "constant background, noise spikes or ions of unknown charge. Look at them in the spectrum."
    ]


def _lost_mz(channel: ChannelIons, molecules: Sequence[Molecule]) -> Iterator[float]:
    own = (m for m in molecules if (m.channel, m.polarity) == (channel.name, channel.polarity))
    ions = [each.ion for molecule in own for each in molecule.ions] if channel.tallest_mz else []
    sharp_mz, broad_mz = (
        np.concatenate([np.empty(0), *(ion.peak_mz for ion in ions if ion.is_resolved == is_resolved)])
        for is_resolved in (True, False)
    )
    for mz in channel.tallest_mz:
        reach_mz = max(WIDE_SIGMAS * channel.instrument.scatter.at(mz), MIN_REACH_MZ)
        if not (
            (np.abs(sharp_mz - mz) <= reach_mz).any() or (np.abs(broad_mz - mz) <= 1 + BROAD_REACH * mz).any()
        ):
            yield mz
