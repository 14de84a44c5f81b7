"""The molecules of all samples, aligned into the rows of one matrix."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from adductspec.batch.alignment.combined import Kind, combine_samples
from adductspec.batch.alignment.consensus import agree_on_readings
from adductspec.batch.alignment.drift import correct_drift
from adductspec.batch.alignment.grouping import gather, split_by
from adductspec.batch.alignment.merging import join_isotope_errors, join_untimed
from adductspec.batch.stored import Stored

# Flags of members.tsv. With either of the first two, a molecule's own mass is not that of its row.
REREAD = "re-read"
ISOTOPE = "isotope"
MERGED = "merged"
MAX_READINGS_TOLD = 3  # in a remark; members.tsv has them all


@dataclass(frozen=True, slots=True)
class Entry:
    """One molecule of one sample in a row, as that sample read it."""

    sample: str
    molecule_id: str
    mass_da: float
    rt_s: float
    intensity: float
    flags: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Row:
    """Mass, adducts and confidence come from the samples whose reading it took."""

    kind: Kind
    mass_da: float
    rt_s: float  # NaN without chromatography
    adducts: tuple[str, ...]
    confidence: float
    entries: tuple[Entry, ...]
    remarks: tuple[str, ...]

    def intensities(self) -> dict[str, float]:
        summed: dict[str, float] = {}
        for entry in self.entries:
            summed[entry.sample] = summed.get(entry.sample, 0.0) + entry.intensity
        return summed


@dataclass(frozen=True, slots=True)
class Alignment:
    rows: list[Row]  # each sample's first molecule, then each one's second, and so on; blanks' last
    drift_ppm: dict[str, float]
    drift_s: dict[str, float]


def align(samples: Sequence[Stored]) -> Alignment:
    """Every molecule lands in exactly one row. The order of `samples` does not matter."""
    if not samples:
        return Alignment([], {}, {})
    combined = combine_samples(samples)
    drift = correct_drift(combined.points, len(combined.names))
    points, stated = drift.points, combined.molecules
    by_mass = gather(points)
    by_ions = agree_on_readings(combined, points, by_mass)
    # The joins take a row's mass from the molecule that labels it, which the vote may have moved.
    labels = np.empty_like(by_ions)
    stayed = np.lexsort((points.intensity, by_ions == by_mass, by_ions))
    last = stayed[np.diff(by_ions[stayed], append=-1) != 0]
    labels[by_ions[last]] = last
    by_reading = labels[by_ions]
    by_isotopes = join_isotope_errors(combined, points, by_reading)
    row, ambiguous = join_untimed(combined, points, by_isotopes)

    is_reread, has_isotope_error = (by_ions != by_mass).tolist(), (by_isotopes != by_reading).tolist()
    sample, mass_da, rt_s = points.sample.tolist(), points.mass_da.tolist(), points.rt_s.tolist()
    blanks = {each.member.name for each in samples if each.member.role == "blank"}
    rank = np.arange(len(points)) - points.sample.searchsorted(points.sample)
    rank += len(points) * np.array([name in blanks for name in combined.names])[points.sample]

    def build(members: list[int]) -> Row:
        held = Counter(sample[i] for i in members)
        entries = tuple(
            Entry(
                *(combined.names[sample[i]], stated.ids[i]),
                *(stated.mass_da.item(i), stated.rt_s.item(i), points.intensity.item(i)),
                (REREAD,) * is_reread[i]
                + (ISOTOPE,) * has_isotope_error[i]
                + (MERGED,) * (held[sample[i]] > 1),
            )
            for i in members
        )
        own = [i for i in members if not (is_reread[i] or has_isotope_error[i])]
        times = [rt_s[i] for i in own if math.isfinite(rt_s[i])]
        adducts = Counter(adduct for i in own for adduct in stated.adducts[i].split(";"))
        label = row.item(members[0])
        return Row(
            kind=combined.kinds[points.kind[label]],
            mass_da=median(mass_da[i] for i in own),
            rt_s=median(times) if times else math.nan,
            adducts=tuple(adduct for adduct, _ in adducts.most_common()),
            confidence=median(stated.confidence.item(i) for i in own),
            entries=entries,
            remarks=tuple(
                _remarks(entries, {combined.names[sample[i]] for i in own}, ambiguous.get(label, 0))
            ),
        )

    groups = split_by(row)
    groups.sort(key=lambda members: (rank[members].min(), -len(members), -points.intensity[members].sum()))
    return Alignment(
        [build(members.tolist()) for members in groups],
        dict(zip(combined.names, drift.mass_ppm.tolist(), strict=True)),
        dict(zip(combined.names, drift.rt_s.tolist(), strict=True)),
    )


def _remarks(entries: Sequence[Entry], agreeing: set[str], n_timed_rows: int) -> Iterator[str]:
    if reread := [each for each in entries if REREAD in each.flags and MERGED not in each.flags]:
        yield f"the same ions were read as {_readings(reread)}, and as this mass in {_samples(agreeing)}"
    if merged := [each for each in entries if REREAD in each.flags and MERGED in each.flags]:
        yield f"includes ions that were read apart as {_readings(merged)}"
    if shifted := [each for each in entries if ISOTOPE in each.flags]:
        yield f"read as {_readings(shifted)}: taken for a missed isotope, though deamidation looks the same"
    untimed = {each.sample for each in entries if math.isnan(each.rt_s)}
    if untimed and any(math.isfinite(each.rt_s) for each in entries):
        yield f"matched by mass alone in {_samples(untimed)}, without chromatography"
    if n_timed_rows:
        yield f"has no retention time, and its mass fits {n_timed_rows} rows that have one"


def _readings(entries: Sequence[Entry]) -> str:
    """As in "187.06 Da in liver_2 and 222.10 Da in 3 samples"."""
    by_mass: dict[int, list[Entry]] = {}
    for entry in entries:
        by_mass.setdefault(round(entry.mass_da - entries[0].mass_da), []).append(entry)
    readings = sorted(by_mass.values(), key=len, reverse=True)
    told = [
        f"{median(each.mass_da for each in same):.2f} Da in {_samples({each.sample for each in same})}"
        for same in readings[:MAX_READINGS_TOLD]
    ]
    return " and ".join(told + ["other masses"] * (len(readings) > MAX_READINGS_TOLD))


def _samples(names: set[str]) -> str:
    return f"{len(names)} samples" if len(names) > 1 else min(names)
