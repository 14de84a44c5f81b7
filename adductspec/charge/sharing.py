"""Divide humps among the series that claim them, and drop series that are another's harmonic."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from adductspec.arrays import sums_by
from adductspec.model import Flags, Floats, Ints

MIN_UNEXPLAINED = 0.4  # a smaller remainder of a hump is a rough envelope, not another ion


@dataclass(frozen=True, slots=True)
class Claim:
    """An accepted reading: a run of charges, and what it takes from the hump at each."""

    seed: int
    z: Ints
    hump: Ints  # negative where there is none
    is_seen: Flags  # whether the hump's centre is this ion's
    own: Floats
    taken: Floats = field(default_factory=lambda: np.empty(0))  # from each seen hump: its own, or all
    mass_da: float = 0.0
    log_odds: float = 0.0
    readings: tuple[tuple[float, float], ...] = ()  # mass over this one's, and probability


def _shape(z: Ints, template: Floats) -> Floats | None:
    """The template's heights at these charges, if it covers them."""
    if z[-1] > len(template) or np.isnan(template[z[:-1]]).all():
        return None
    steps, known = template[z[:-1]], ~np.isnan(template[z[:-1]])
    return np.append(0, np.cumsum(np.interp(z[:-1], z[:-1][known], steps[known])))


def own_heights(z: Ints, heights: Floats, is_seen: Flags, template: Floats) -> Floats:
    """Each hump's height, capped at a smooth charge envelope: the excess belongs to another species."""
    shape, excess = _shape(z, template), -math.log(1 - MIN_UNEXPLAINED)
    if shape is not None and len(z) < 7:
        level = np.interp(z, z[is_seen], np.log(heights[is_seen]) - shape[is_seen])
        order = np.argsort(level)
        weight = np.cumsum((is_seen * np.exp(0.5 * shape))[order])
        usual = level[order][np.searchsorted(weight, 0.4 * weight[-1])]
        return np.exp(shape + np.where(level > usual + excess, usual, level))
    log_height = np.interp(z, z[is_seen], np.log(heights[is_seen]))
    if len(z) >= 5:
        cubic = np.column_stack([log_height[:-4], log_height[1:-3], log_height[3:-1], log_height[4:]])
        smooth = np.maximum(cubic @ np.array([-1, 4, 4, -1]) / 6, cubic[:, 1:3].mean(axis=1))
        is_raised = log_height[2:-2] - smooth > excess
        log_height[2:-2][is_raised] = smooth[is_raised]
    return np.exp(log_height)


def share_humps(claims: list[Claim], height: Floats) -> list[Claim]:
    """Scale down the ions that together claim more than their hump holds."""
    hump, own = np.concatenate([c.hump for c in claims]), np.concatenate([c.own for c in claims])
    has = hump >= 0
    own[has] *= np.minimum(height[hump[has]] / sums_by(hump[has], own[has])[hump[has]], 1.0)
    parts = np.split(own, np.cumsum([len(c.z) for c in claims])[:-1])
    return [replace(claim, own=part) for claim, part in zip(claims, parts, strict=True)]
