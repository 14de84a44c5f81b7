"""What the blanks, the order of injection and the QC samples say of a row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from adductspec.folder.members import Member

BLANK = "blank"
CARRY_OVER = "carry-over"
UNSTABLE = "unstable"

BLANK_FOLD = 3.0  # a signal under this many times the blanks' is not told from theirs
# What an injection leaves for the next. A sample may hold a little of its own, so it is given more doubt.
MAX_CARRIED_TO_BLANK = 0.1
MAX_CARRIED_TO_SAMPLE = 0.01
MAX_QC_CV = 0.3  # Dunn et al., Nat. Protoc. 6, 1060 (2011)


@dataclass(frozen=True, slots=True)
class Flags:
    of_row: tuple[str, ...]
    in_blank: frozenset[str]  # the samples that hold no more than the blanks do
    carried_from: dict[str, str]  # for each sample that it was carried into
    qc_cv: float | None
    n_qc: int

    def of_sample(self, name: str) -> tuple[str, ...]:
        return (BLANK,) * (name in self.in_blank) + (CARRY_OVER,) * (name in self.carried_from)


class Injections:
    """The members in their order. A failed one was injected too, so it parts its neighbours."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._position = {member.name: i for i, member in enumerate(members)}
        self._before = {after.name: before.name for before, after in pairwise(members)}
        self._blanks = {member.name for member in members if member.role == "blank"}
        self._qcs = {member.name for member in members if member.role == "qc"}

    def flag(self, intensities: Mapping[str, float]) -> Flags:
        carried_from = self._carried(intensities)
        # What a sample left in a blank says nothing of the solvent, and must not discredit that sample.
        background = [
            v for name, v in intensities.items() if name in self._blanks and name not in carried_from
        ]
        limit = BLANK_FOLD * _mean(background)
        others = intensities.keys() - self._blanks
        in_blank = frozenset(name for name in others if intensities[name] < limit)
        qc = [value for name, value in intensities.items() if name in self._qcs]
        qc_cv = _cv(qc)
        raised = {
            BLANK: bool(background) and in_blank == others,
            CARRY_OVER: bool(carried_from),
            UNSTABLE: qc_cv is not None and qc_cv > MAX_QC_CV,
        }
        return Flags(tuple(flag for flag in raised if raised[flag]), in_blank, carried_from, qc_cv, len(qc))

    def _carried(self, intensities: Mapping[str, float]) -> dict[str, str]:
        sources: dict[str, str] = {}
        for name in sorted(intensities, key=self._position.__getitem__):
            before = self._before.get(name, "")
            if intensities.get(before, 0.0) <= intensities[name]:
                continue
            source = sources.get(before, before)  # a tail may last for several injections
            most = MAX_CARRIED_TO_BLANK if name in self._blanks else MAX_CARRIED_TO_SAMPLE
            if intensities[name] <= most * intensities[source]:
                sources[name] = source
        # A level that the other blanks have too is background, whatever came before.
        clean = [value for name, value in intensities.items() if name in self._blanks and name not in sources]
        limit = BLANK_FOLD * _mean(clean)
        return {name: source for name, source in sources.items() if intensities[name] >= limit}


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values) if values else 0.0


def _cv(values: Sequence[float]) -> float | None:
    mean = _mean(values)
    if len(values) < 2 or not mean:
        return None
    return math.sqrt(math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1)) / mean
