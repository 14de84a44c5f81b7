"""Divide broad peaks among the charge series that claim them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from adductspec.arrays import nearest, sums_by
from adductspec.charge.unresolved.broad_peaks import BroadPeaks
from adductspec.model import Flags, Floats, Ints

MIN_UNEXPLAINED = 0.4  # a smaller remainder of a peak is a rough envelope, not another ion
BLEND_FWHM = 0.5  # an ion this near a peak's centre is part of it
SHARED_WEIGHT = 0.2  # of a shared peak against a series' own, in setting its height
SHARING_ROUNDS = 15
MAX_SHORT_SERIES = 6  # a longer one shows its own envelope well enough


@dataclass(frozen=True, slots=True)
class Claim:
    """An accepted reading: a run of charges, and what it takes from the peak at each."""

    seed: int
    z: Ints
    peak: Ints  # negative where there is none
    is_seen: Flags  # whether the peak's centre is this ion's
    own: Floats
    taken: Floats = field(default_factory=lambda: np.empty(0))  # from each seen peak: its own, or all
    mass_da: float = 0.0
    log_odds: float = 0.0
    readings: tuple[tuple[float, float], ...] = ()  # mass over this one's, and probability


def _shape(z: Ints, template: Floats) -> Floats | None:
    """The template's log heights at these charges, if it covers any of them."""
    if z[-1] > len(template) or np.isnan(template[z[:-1]]).all():
        return None
    steps, known = template[z[:-1]], ~np.isnan(template[z[:-1]])
    return np.append(0, np.cumsum(np.interp(z[:-1], z[:-1][known], steps[known])))


def own_heights(z: Ints, heights: Floats, is_seen: Flags, template: Floats) -> Floats:
    """Each peak's height, capped at a smooth charge envelope: the excess belongs to another species."""
    shape, excess = _shape(z, template), -math.log(1 - MIN_UNEXPLAINED)
    if shape is not None and len(z) <= MAX_SHORT_SERIES:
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


def _with_hidden_ends(claim: Claim, template: Floats, mz: Floats, fwhm_mz: Floats) -> Claim:
    """Add the charge at each end if its relatives have it and a peak lies there. `mz` is less the carrier."""
    for z, step in ((claim.z[0] - 1, claim.z[0] - 1), (claim.z[-1] + 1, claim.z[-1])):
        if z < 1 or step >= len(template) or math.isnan(template[step]):
            continue
        peak = int(nearest(mz, np.array([claim.mass_da / z]))[0])
        if abs(mz[peak] - claim.mass_da / z) < BLEND_FWHM * fwhm_mz[peak]:
            at = int(np.searchsorted(claim.z, z))
            claim = replace(
                claim,
                z=np.insert(claim.z, at, z),
                peak=np.insert(claim.peak, at, peak),
                is_seen=np.insert(claim.is_seen, at, False),
                own=np.insert(claim.own, at, 0.0),
            )
    return claim


def share_peaks(
    claims: list[Claim], templates: list[Floats], peaks: BroadPeaks, carrier_da: float
) -> list[Claim]:
    """Fit all series to the peaks at once, so that a shared peak does not go to the first comer.

    Each series is a height times an envelope: that of its relatives, or else its own. Shared peaks are
    divided in proportion and the heights refitted in turn, which is Richardson-Lucy and stays non-negative.
    """
    mz = peaks.mz - carrier_da
    claims = [
        _with_hidden_ends(claim, template, mz, peaks.fwhm_mz)
        if _shape(claim.z, template) is not None
        else claim
        for claim, template in zip(claims, templates, strict=True)
    ]
    shapes = [_shape(claim.z, template) for claim, template in zip(claims, templates, strict=True)]
    shape = np.concatenate([c.own if s is None else np.exp(s) for c, s in zip(claims, shapes, strict=True)])
    owner = np.repeat(np.arange(len(claims)), [len(claim.z) for claim in claims])
    peak, own, is_seen = (
        np.concatenate([getattr(c, name) for c in claims]) for name in ("peak", "own", "is_seen")
    )
    peak = np.where(peak < 0, len(mz) + np.arange(len(peak)), peak)  # an ion in a gap stands alone
    height = np.append(peaks.height, own)[peak]
    is_shared = np.bincount(peak)[peak] > 1
    is_fitted = is_shared | (own == 0)
    weight = is_seen * np.where(is_shared, SHARED_WEIGHT, 1.0) / np.sqrt(shape)
    # An added end is a guess from the tail of an envelope, and must not outgrow the ions that were seen.
    ceiling = np.where(own == 0, np.array([claim.own.max() for claim in claims])[owner], np.inf)
    for _ in range(SHARING_ROUNDS):
        model = shape * (sums_by(owner, weight * own) / sums_by(owner, weight * shape))[owner]
        share = height * model / sums_by(peak, model)[peak]
        most = np.where(is_seen, model / (1 - MIN_UNEXPLAINED), np.minimum(model, ceiling))
        own = np.where(is_fitted, np.minimum(share, most), np.minimum(own, height))
    return [replace(claim, own=own[owner == k]) for k, claim in enumerate(claims)]
