"""The molecules and ions of all samples, end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np

from adductspec.batch.alignment.grouping import Points
from adductspec.batch.stored import IonTable, Molecules, Stored

UNCERTAINTIES_PER_TOLERANCE = 3.0
MIN_TOLERANCE_PPM = 3.0  # no instrument repeats itself better from run to run


@dataclass(frozen=True, slots=True)
class Kind:
    """Molecules are compared within a kind."""

    polarity: str
    mass_type: str
    channel: str
    is_timed: bool


@dataclass(frozen=True, slots=True)
class Combined:
    names: list[str]
    molecules: Molecules
    ions: IonTable
    kinds: list[Kind]
    points: Points  # of the molecules as stated, by rising sample


def combine_samples(samples: Sequence[Stored]) -> Combined:
    """Samples go in by name, so that nothing after this depends on their order. One at least is needed."""
    samples = sorted(samples, key=lambda each: each.member.name)
    counts = [len(each.molecules.ids) for each in samples]
    molecules = Molecules(*_end_to_end([each.molecules for each in samples]))
    owner, *ion_columns = _end_to_end([each.ions for each in samples])
    first = np.repeat(np.cumsum(counts) - counts, [len(each.ions.mz) for each in samples])
    apart = _parallel_channels(samples)
    keys = [
        (polarity, mass_type, channel if channel in apart else "", is_timed)
        for polarity, mass_type, channel, is_timed in zip(
            *(molecules.polarity, molecules.mass_type, molecules.channel),
            np.isfinite(molecules.rt_s).tolist(),
            strict=True,
        )
    ]
    number = {key: i for i, key in enumerate(sorted(set(keys)))}
    points = Points(
        sample=np.repeat(np.arange(len(samples)), counts),
        kind=np.array([number[key] for key in keys], dtype=np.int64),
        mass_da=molecules.mass_da,
        tolerance_da=np.fmax(
            UNCERTAINTIES_PER_TOLERANCE * molecules.uncertainty_da,
            MIN_TOLERANCE_PPM * 1e-6 * molecules.mass_da,
        ),
        rt_s=molecules.rt_s,
        tolerance_s=np.full(len(keys), np.nan),  # only the batch can tell
        start_s=molecules.start_s,
        end_s=molecules.end_s,
        intensity=np.nan_to_num(molecules.intensity),
    )
    names = [each.member.name for each in samples]
    return Combined(
        names, molecules, IonTable(owner + first, *ion_columns), [Kind(*key) for key in number], points
    )


def _end_to_end(tables: Sequence[Molecules] | Sequence[IonTable]) -> list[Any]:
    columns = ([getattr(table, field.name) for table in tables] for field in fields(tables[0]))
    return [list(chain(*parts)) if isinstance(parts[0], list) else np.concatenate(parts) for parts in columns]


def _parallel_channels(samples: Sequence[Stored]) -> set[str]:
    """Channels that one sample has side by side, such as FAIMS voltages. Others are mere labels."""
    parallel: set[str] = set()
    for each in samples:
        pairs = set(zip(each.molecules.polarity, each.molecules.channel, strict=True))
        parallel |= {a for p, a in pairs for q, b in pairs if p == q and a != b}
    return parallel
