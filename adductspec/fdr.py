"""q-values from the scores of targets and of decoys (Elias and Gygi, Nat. Methods 4:207, 2007)."""

import numpy as np

from adductspec.model import Floats

MAX_ACCEPTED_Q = 0.05
TAIL_DECOYS = 10
MIN_TAIL_SCALE = 2.0  # in log odds: true odds would give 1, and ours are not exact


def _decoys_above(evidence: Floats, decoys: Floats) -> Floats:
    """How many of the sorted decoys reach each evidence. The sparse top is also read off an exponential tail.

    The tail holds one decoy more than was seen, so that a short list never claims a rate of zero.
    """
    counted = len(decoys) - np.searchsorted(decoys, evidence)
    start = decoys[-TAIL_DECOYS - 1] if len(decoys) > TAIL_DECOYS else decoys.min(initial=0.0)
    tail = decoys[decoys > start] - start
    scale = (tail.sum() + MIN_TAIL_SCALE) / (len(tail) + 1)
    beyond = np.maximum(evidence - start, 0.0) / max(scale, MIN_TAIL_SCALE)
    return np.maximum(counted, (len(tail) + 1) * np.exp(-beyond))


def q_values(evidence: Floats, decoys: list[list[Floats]]) -> Floats:
    """For each target, the lowest rate at which it is accepted, by whichever kind of decoy gives more.

    `decoys` holds, for each kind and each search, the log odds of what it found.
    """
    order = np.argsort(evidence, kind="stable")
    accepted = len(evidence) - np.searchsorted(evidence[order], evidence[order])
    false = np.zeros(len(evidence))
    for searches in decoys:
        false = np.maximum(
            false, _decoys_above(evidence[order], np.sort(np.concatenate(searches))) / len(searches)
        )
    q = np.empty(len(evidence))
    q[order] = np.minimum.accumulate(np.minimum(false / accepted, 1.0))
    return q
