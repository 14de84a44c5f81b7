"""The molecules of all samples, aligned into the rows of one matrix."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adductspec.batch.drift import Drift, correct_drift
from adductspec.batch.grouping import Points, gather, split_by
from adductspec.batch.stored import Stored

UNCERTAINTIES_PER_TOLERANCE = 3.0
MIN_TOLERANCE_PPM = 3.0  # no instrument repeats itself better from run to run


@dataclass(frozen=True, slots=True)
class Entry:
    """One molecule of one sample in a row."""

    sample: str
    molecule_id: str
    mass_da: float  # as the sample read it
    rt_s: float
    intensity: float
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Row:
    mass_da: float
    mass_type: str
    polarity: str
    channel: str
    rt_s: float  # NaN without chromatography
    adducts: tuple[str, ...]
    confidence: float
    entries: tuple[Entry, ...]
    remarks: tuple[str, ...] = ()

    def intensities(self) -> dict[str, float]:
        summed: dict[str, float] = {}
        for entry in self.entries:
            summed[entry.sample] = summed.get(entry.sample, 0.0) + entry.intensity
        return summed


@dataclass(frozen=True, slots=True)
class Alignment:
    rows: list[Row]
    drift_ppm: dict[str, float]
    drift_s: dict[str, float]


def align(samples: Sequence[Stored]) -> Alignment:
    samples = sorted(samples, key=lambda each: each.member.name)
    if not samples:
        return Alignment([], {}, {})

    def col(name: str) -> np.ndarray:
        return np.concatenate([getattr(each.molecules, name) for each in samples])

    sample = np.repeat(np.arange(len(samples)), [len(each.molecules.ids) for each in samples])
    pol, kind, ids, adducts, conf = (
        col("polarity"),
        col("mass_type"),
        col("ids"),
        col("adducts"),
        col("confidence"),
    )
    mass, rt = col("mass_da"), col("rt_s")
    points = Points(
        sample,
        (pol == "positive") + 2 * (kind == "average") + 4 * np.isnan(rt),
        mass,
        np.fmax(3 * col("uncertainty_da"), mass * 3e-6),
        rt,
        col("start_s"),
        col("end_s"),
        col("intensity"),
    )
    drift: Drift = correct_drift(points, len(samples))
    names = [each.member.name for each in samples]
    rows = [
        Row(
            float(np.median(drift.points.mass_da[m])),
            str(kind[m[0]]),
            str(pol[m[0]]),
            "",
            float(np.median(rt[m])),
            tuple(Counter(a for i in m for a in str(adducts[i]).split(";"))),
            float(np.median(conf[m])),
            tuple(Entry(names[sample[i]], str(ids[i]), mass[i], rt[i], points.intensity[i]) for i in m),
        )
        for m in split_by(gather(drift.points, drift.tolerance_s))
    ]
    rows.sort(key=lambda row: -sum(row.intensities().values()))
    return Alignment(
        rows, dict(zip(names, drift.mass_ppm, strict=True)), dict(zip(names, drift.rt_s, strict=True))
    )
