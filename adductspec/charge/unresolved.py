"""Charge series whose isotopes are not resolved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adductspec.arrays import nearest, sums_by, tallest
from adductspec.charge import combs
from adductspec.charge.humps import Humps
from adductspec.charge.limits import Limits
from adductspec.charge.resolved import detection_limit
from adductspec.model import Flags, Floats, Ints, Ion, Series

MIN_MASS_DA = 500.0
MAX_SEEDS = 400
MIN_SEED_SNR = 5.0
SURVEY_SEEDS = 60
# Species of one sample cluster in mass: glycoforms, adducts, lipid ladders. A reading gains where other
# species lie within this relative distance, which is well under the step from one charge to the next.
CLUSTER_WIDTH_CHARGES = 0.25
LOG_MASS_RANGE = 5.0
MIN_LOG_ODDS = 2.0
MIN_PAIR_LOG_ODDS = 6.0  # two humps fit some charge or other, so they need more
MIN_UNEXPLAINED = 0.4  # a smaller remainder of a hump is a rough envelope, not another ion
DETECTION_SIGMAS = 4.0
MIN_READING_PROBABILITY = 1e-3


@dataclass(frozen=True, slots=True)
class _Search:
    rows: Floats
    left: Floats
    limits: Limits
    carrier_da: float
    range_mz: tuple[float, float]

    def scores(self, seed: int) -> Floats:
        masses_da = (max(self.limits.masses_da[0], MIN_MASS_DA), self.limits.masses_da[1])
        return combs.score_charges(
            self.rows, self.left, seed, self.carrier_da, self.limits.charges, masses_da, self.range_mz
        )

    def members(self, seed: int, z: int, variant: int) -> Ints:
        members, charges = np.empty(self.limits.charges[1] + 1, np.int64), self.limits.charges
        combs.walk(self.rows, self.left, seed, z, variant, self.carrier_da, charges, self.range_mz, members)
        return members


def _survey(search: _Search, seeds: Ints) -> tuple[Floats, Floats]:
    """The log masses that the tallest humps suggest, each on its own, and the weight of each."""
    log_masses, weights = [], []
    for seed in seeds.tolist():
        scores = search.scores(seed)[0]
        probability = np.exp(scores - np.logaddexp(np.logaddexp.reduce(scores), MIN_LOG_ODDS))
        likely = np.flatnonzero(probability > 0.02)
        log_masses.append(np.log((search.rows[0, seed] - search.carrier_da) * likely))
        weights.append(probability[likely])
    return np.concatenate(log_masses), np.concatenate(weights)


def _cluster_bonus(masses_da: Floats, z: Ints, width: float, survey: tuple[Floats, Floats]) -> Floats:
    """The log prior odds that other species lend each reading. A series lends none to itself."""
    distance = np.abs(np.log(masses_da)[:, None] - survey[0])
    sigma = np.minimum(CLUSTER_WIDTH_CHARGES / z, 0.02)[:, None]
    others = survey[1] * (distance > width)
    density = (others * np.exp(-0.5 * (distance / sigma) ** 2) / (2.5 * sigma)).sum(axis=1)
    return np.log1p(LOG_MASS_RANGE * density / (others.sum(axis=1) + 5))


def _own_heights(z: Ints, heights: Floats, is_seen: Flags) -> Floats:
    """Each hump's height, capped at a smooth charge envelope: the excess belongs to another species."""
    log_height = np.interp(z, z[is_seen], np.log(heights[is_seen]))
    if len(z) >= 5:
        cubic = np.column_stack([log_height[:-4], log_height[1:-3], log_height[3:-1], log_height[4:]])
        smooth = np.maximum(cubic @ np.array([-1, 4, 4, -1]) / 6, cubic[:, 1:3].mean(axis=1))
        is_raised = log_height[2:-2] - smooth > -math.log(1 - MIN_UNEXPLAINED)
        log_height[2:-2][is_raised] = smooth[is_raised]
    return np.exp(log_height)


def _series(search: _Search, members: Ints, log_odds: float) -> Series:
    """Build the series, and take its share from the humps. Hidden members are interpolated."""
    seen = np.flatnonzero(members >= 0)
    z = np.arange(seen[0], seen[-1] + 1)
    index, is_seen = members[z], members[z] >= 0
    mz, height, fwhm_mz = search.rows[:3, index]
    own = _own_heights(z, search.left[index], is_seen)
    masses_da, weights = (mz - search.carrier_da) * z, is_seen * own * (own / height) ** 2
    mass_da = float(np.average(masses_da, weights=weights))
    width_da = float(np.average(fwhm_mz * z, weights=weights))
    effective = weights.sum() ** 2 / (weights @ weights)
    scatter = np.average((masses_da - mass_da) ** 2, weights=weights) / max(effective - 1, 0.5)
    blur_da = combs.PRECISIONS_FWHM[0] * (width_da or combs.ASSUMED_WIDTH * mass_da)
    remainder = np.maximum(search.left[index] - own, 0)[is_seen]
    search.left[index[is_seen]] = remainder * (remainder > MIN_UNEXPLAINED * height[is_seen])
    mz = np.where(is_seen, mz, mass_da / z + search.carrier_da)
    ions = tuple(
        Ion(x, charge * search.limits.polarity, h, np.array([x]), np.array([h]), is_resolved=False)
        for x, charge, h in zip(mz.tolist(), z.tolist(), own.tolist(), strict=True)
    )
    uncertainty_da = math.sqrt(scatter + blur_da**2)
    carrier = search.limits.carrier
    return Series(mass_da, "average", mass_da, uncertainty_da, ions, log_odds, (), width_da, carrier)


def _share_humps(found: list[Series], humps: Humps) -> list[Series]:
    """Scale down the ions that together claim more than their hump holds."""
    mz = np.array([ion.mz for series in found for ion in series.ions])
    claims = np.array([ion.intensity for series in found for ion in series.ions])
    home = nearest(humps.mz, mz)
    scales = iter(np.minimum(humps.height[home] / sums_by(home, claims)[home], 1.0).tolist())

    def scaled(ion: Ion, scale: float) -> Ion:
        return replace(ion, intensity=ion.intensity * scale, peak_height=ion.peak_height * scale)

    return [replace(s, ions=tuple(scaled(ion, next(scales)) for ion in s.ions)) for s in found]


def find_unresolved(humps: Humps, limits: Limits, min_seed_height: float = 0.0) -> list[Series]:
    is_seed = humps.height >= np.maximum(MIN_SEED_SNR * humps.noise, min_seed_height)
    seeds = tallest(humps.height * is_seed, min(MAX_SEEDS, int(is_seed.sum())))
    if len(humps.mz) < 2 or not len(seeds):
        return []
    floor = np.maximum(DETECTION_SIGMAS * humps.noise, detection_limit(humps.height))
    rows = np.array([humps.mz, humps.height, humps.fwhm_mz, humps.noise, floor])
    search = _Search(rows, humps.height.copy(), limits, limits.carrier_da, humps.range_mz)
    survey, found = _survey(search, seeds[:SURVEY_SEEDS]), []
    for seed in seeds.tolist():
        if search.left[seed] < humps.height[seed]:
            continue
        scores, variants = search.scores(seed)
        z = np.flatnonzero(scores > -2 * MIN_LOG_ODDS)
        if not len(z):
            continue
        masses_da = (humps.mz[seed] - search.carrier_da) * z
        width = humps.fwhm_mz[seed] / humps.mz[seed] or combs.ASSUMED_WIDTH
        scores = scores[z] + _cluster_bonus(masses_da, z, width, survey)
        best = int(scores.argmax())
        members = search.members(seed, int(z[best]), int(variants[z[best]]))
        if scores[best] < (MIN_LOG_ODDS if (members >= 0).sum() > 2 else MIN_PAIR_LOG_ODDS):
            continue
        total = float(np.logaddexp.reduce(scores))
        series = _series(search, members, total - MIN_LOG_ODDS)
        readings = zip((series.mass_da * z / z[best]).tolist(), np.exp(scores - total).tolist(), strict=True)
        found.append(replace(series, readings=tuple(r for r in readings if r[1] > MIN_READING_PROBABILITY)))
    return _share_humps(found, humps) if found else []
