"""Charge series whose isotopes are not resolved.

The seed is the tallest broad peak that is still unexplained. It is scored at every charge (`scoring`), with
a prior learnt from the other species (`relatives`), and the best charge takes its peaks.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.detection import detection_limit
from adductspec.charge.limits import CERTAIN_LOG_ODDS, Limits
from adductspec.charge.unresolved import scoring
from adductspec.charge.unresolved.broad_peaks import BroadPeaks
from adductspec.charge.unresolved.relatives import Relatives, predicted_masses_da
from adductspec.charge.unresolved.sharing import MIN_UNEXPLAINED, Claim, own_heights, share_peaks
from adductspec.model import FWHM_SIGMAS, Floats, Ints, Ion, Series
from adductspec.peaks.tolerances import MIN_ION_SNR

MIN_MASS_DA = 500.0
MIN_SEED_MZ = 300.0  # no protein or nucleic acid is charged more densely than one charge a nucleotide
MAX_SEEDS = 400
# In a thresholded spectrum the lowest peaks are the tips of the noise. Where there are at least this many
# peaks, a seed must be this many times as tall as the lowest.
CLUTTER_PEAKS, CLUTTER_RATIO = 200, 2.5
SURVEY_SEEDS, SURVEY_READINGS = 60, 5  # the tallest seeds and their best charges give the first relatives
MAX_SWEEPS = 5
PRIOR_LOG_ODDS, PRIOR_PEAKS = -2.0, 6.0  # that a peak is in a series, and that guess's weight in peaks
LIKE_HEIGHTS = (1.5, 4.0)  # peaks this many times lower and higher count as alike
SURE_LOG_ODDS = 9.0
MIN_PAIR_LOG_ODDS = 6.0  # two peaks fit some charge or other, so without relatives they need more
MIN_RELATIVE_ODDS = (
    3.5  # a reading that its relatives make this much likelier is also tried with their envelope
)
PROMISING_LOG_ODDS = -1.0
RETRY_LOG_ODDS = -5.0  # a reading above this may pass once its relatives and its neighbours are explained
MAX_HARMONIC = 6
CHARGES_FOR_PATIENCE, MAX_PATIENCE = 8, 5  # a series of more charges is longer, and may have more gaps
MIN_PEAKS_TO_OUTVOTE, OUTLIER_FWHM = 4, 0.15  # a peak this far from the median mass counts half
DETECTION_SIGMAS = 4.0
MIN_READING_PROBABILITY = 1e-3
ENVELOPE_SKEW = 9e-4  # Da^3 for each Da of mass: the third cumulant of a protein's isotopes
NO_TEMPLATE = np.empty(0)


class _Reading(NamedTuple):
    """A charge for a seed, and how to walk from it."""

    z: int
    score: float
    variant: int
    template: Floats = NO_TEMPLATE
    patience: int = 0


@dataclass(frozen=True, slots=True)
class _Search:
    peaks: scoring.Candidates
    left: Floats  # the height of each that is still unexplained
    limits: Limits
    carrier_da: float
    range_mz: tuple[float, float]
    min_mass_da: float
    surveyed: dict[int, tuple[Floats, Ints]] = field(default_factory=dict)  # by seed, until `left` changes

    def width(self, seed: int) -> float:
        return self.peaks.width_mz[seed] / self.peaks.mz[seed]

    def masses_da(self, seed: int, z: Ints) -> Floats:
        return (self.peaks.mz[seed] - self.carrier_da) * z

    def charges(self, seed: int) -> Ints:
        return scoring.possible_charges(
            self.peaks, seed, self.carrier_da, self.limits.charges, self.min_mass_da
        )

    def scores(self, seed: int, z: Ints) -> tuple[Floats, Ints]:
        if seed in self.surveyed:
            return self.surveyed.pop(seed)
        return self._scores(seed, z, NO_TEMPLATE, 0)

    def _scores(self, seed: int, z: Ints, template: Floats, patience: int) -> tuple[Floats, Ints]:
        how = (template, patience, self.carrier_da, self.range_mz)
        return scoring.score_charges(self.peaks, self.left, seed, z, *how)

    def rescore(self, seed: int, z: int, template: Floats, patience: int) -> _Reading:
        (score,), (variant,) = self._scores(seed, np.array([z]), template, patience)
        return _Reading(z, float(score), int(variant), template, patience)

    def members(self, seed: int, reading: _Reading) -> Ints:
        members = np.empty(scoring.MAX_WALKED_CHARGE + 1, np.int64)
        how = (reading.z, reading.variant, reading.template, reading.patience)
        scoring.walk(self.peaks, self.left, seed, *how, self.carrier_da, self.range_mz, members)
        return members

    def steps(self, members: Ints) -> Floats:
        return np.diff(np.where(members >= 0, np.log(self.peaks.height[members]), np.nan))


def find_unresolved(
    peaks: BroadPeaks, limits: Limits, min_seed_height: Floats | float = 0.0, min_mass_da: float = MIN_MASS_DA
) -> tuple[list[Series], list[Series]]:
    """The series, and the decoys that won their seeds.

    The peaks are explained from the tallest down, and the rest tried again in the light of what was found.
    """
    if len(peaks.mz) < 2:
        return [], []
    lowest = detection_limit(peaks.height)
    if not len(seeds := _seeds(peaks, lowest, min_seed_height)):
        return [], []
    floor = np.maximum(DETECTION_SIGMAS * peaks.noise, lowest)
    as_precise_mz = limits.instrument.scatter.mz / math.sqrt(2) / scoring.PRECISIONS_FWHM[0]
    width_mz = np.where(
        peaks.fwhm_mz > 0, peaks.fwhm_mz, np.maximum(scoring.ASSUMED_WIDTH * peaks.mz, as_precise_mz)
    )
    low_mz, high_mz = np.quantile(peaks.mz, (0.001, 0.999), weights=peaks.height**2, method="inverted_cdf")
    signal_mz = (float(low_mz), float(high_mz))
    candidates = scoring.Candidates(
        peaks.mz, peaks.height, peaks.fwhm_mz, peaks.noise, floor, width_mz, signal_mz, False
    )
    search = _Search(candidates, peaks.height.copy(), limits, limits.carrier_da, peaks.range_mz, min_mass_da)

    claims, open_charges = _sweep(search, seeds, _survey(search, seeds[:SURVEY_SEEDS]))
    claims, winners = _against_decoys(search, _review(search, claims, open_charges), seeds)
    decoys = [_series(search, claim) for claim in winners]
    if not claims:
        return [], decoys
    relatives = _accepted_relatives(claims)
    templates = [relatives.template(c.mass_da, c.z[c.own.argmax()], search.width(c.seed)) for c in claims]
    return [
        _series(search, claim) for claim in share_peaks(claims, templates, peaks, search.carrier_da)
    ], decoys


def _seeds(peaks: BroadPeaks, lowest: Floats, min_height: Floats | float) -> Ints:
    """The peaks that stand clear of the noise and of the detection limit, `lowest`, tallest first."""
    least = MIN_ION_SNR * peaks.noise
    if len(lowest) >= CLUTTER_PEAKS:  # a profile has its own noise level, and its crowds may be all signal
        least = np.maximum(least, CLUTTER_RATIO * (lowest.min() if peaks.noise.any() else lowest))
    is_seed = (peaks.height >= np.maximum(least, min_height)) & (peaks.mz >= MIN_SEED_MZ)
    return tallest(peaks.height * is_seed, min(MAX_SEEDS, int(is_seed.sum())))


def _sweep(search: _Search, seeds: Ints, relatives: Relatives) -> tuple[list[Claim], dict[int, Ints]]:
    """Read the seeds over and again, until no series is added. Also gives the charges still open to each."""
    claims: list[Claim] = []
    open_charges = {seed: search.charges(seed) for seed in seeds.tolist()}
    for _ in range(MAX_SWEEPS):
        before = len(claims)
        for seed, z in open_charges.items():
            if len(z) and search.left[seed] == search.peaks.height[seed]:
                prior = max(_learnt_prior(search, seed), PRIOR_LOG_ODDS) if claims else PRIOR_LOG_ODDS
                claim, open_charges[seed] = _read(search, seed, z, relatives, prior)
                claims += [claim] if claim else []
        if len(claims) == before:
            break
        relatives = _accepted_relatives(claims)
    return claims, open_charges


def _survey(search: _Search, seeds: Ints) -> Relatives:
    """The likeliest readings of the tallest peaks, before any is explained."""
    rows, steps = [], []
    for seed in seeds.tolist():
        if not len(z := search.charges(seed)):
            continue
        scores, variants = search.surveyed[seed] = search.scores(seed, z)
        for k in tallest(scores, SURVEY_READINGS).tolist():
            if scores[k] > max(scores.max() + scoring.MIN_SCORE, scoring.MIN_SCORE):
                rows.append((seed, z[k], search.masses_da(seed, z)[k], search.width(seed), scores[k]))
                reading = _Reading(int(z[k]), scores[k], int(variants[k]))
                steps.append(search.steps(search.members(seed, reading)))
    if not rows:
        return Relatives(np.empty(0), np.empty(0), np.empty((0, scoring.MAX_WALKED_CHARGE)))
    owner, charge, masses_da, width, odds = np.array(rows).T
    relatives = Relatives(np.log(masses_da), np.zeros(len(rows)), np.array(steps))
    return relatives.weighed(
        owner.astype(np.int64), charge.astype(np.int64), width.copy(), odds + PRIOR_LOG_ODDS
    )


def _accepted_relatives(claims: list[Claim]) -> Relatives:
    steps = np.full((len(claims), scoring.MAX_WALKED_CHARGE), np.nan)
    for row, claim in zip(steps, claims, strict=True):
        row[claim.z[:-1]] = np.diff(np.where(claim.is_seen, np.log(claim.own), np.nan))
    weight = [min(c.is_seen.sum(), 3) / (1 + math.exp(-c.log_odds)) for c in claims]
    masses_da = np.array([claim.mass_da for claim in claims])
    predicted_da = predicted_masses_da(masses_da, np.array([claim.own.sum() for claim in claims]))
    return Relatives(np.log(masses_da), np.array(weight), steps, predicted_da)


def _mass_weights(search: _Search, claim: Claim) -> Floats:
    """A peak that another species shares, or has pulled aside, says little of this one's mass."""
    mz, height = search.peaks.mz[claim.peak], search.peaks.height[claim.peak]
    fwhm_mz = search.peaks.fwhm_mz[claim.peak]
    weights = claim.is_seen * claim.own * (claim.own / height) ** 2
    if claim.is_seen.sum() < MIN_PEAKS_TO_OUTVOTE:
        return weights
    masses_da = (mz - search.carrier_da) * claim.z
    middle_da = np.quantile(masses_da, 0.5, weights=weights, method="inverted_cdf")
    width_da = np.median((fwhm_mz * claim.z)[claim.is_seen]) or scoring.ASSUMED_WIDTH * middle_da
    return weights / (1 + ((masses_da - middle_da) / (OUTLIER_FWHM * width_da)) ** 2)


def _take(search: _Search, seed: int, members: Ints, template: Floats) -> Claim:
    """Take a series' share from the peaks. Hidden members are interpolated."""
    seen = np.flatnonzero(members >= 0)
    z = np.arange(seen[0], seen[-1] + 1)
    peak, is_seen = members[z], members[z] >= 0
    mz, height = search.peaks.mz, search.peaks.height
    own = own_heights(z, search.left[peak], is_seen, template)
    claim = Claim(seed, z, peak, is_seen, own)
    mass_da = float(np.average((mz[peak] - search.carrier_da) * z, weights=_mass_weights(search, claim)))
    target = mass_da / z + search.carrier_da
    near = nearest(mz, target)
    is_under = np.abs(mz[near] - target) < search.peaks.fwhm_mz[near]
    peak = np.where(is_seen, peak, np.where(is_under, near, scoring.ABSENT))
    before = search.left[peak]
    is_shared = before - own > MIN_UNEXPLAINED * height[peak]
    taken = np.where(is_shared, own, before)[is_seen]
    search.left[peak[is_seen]] -= taken
    search.surveyed.clear()
    return replace(claim, peak=peak, taken=taken, mass_da=mass_da)


def _read(
    search: _Search, seed: int, z: Ints, relatives: Relatives, prior: float
) -> tuple[Claim | None, Ints]:
    """The seed's series if it has one, and otherwise the charges that are worth another try."""
    masses_da, width = search.masses_da(seed, z), search.width(seed)
    (scores, variants), relative_odds = search.scores(seed, z), relatives.odds(masses_da, z, width)
    is_related = relative_odds > MIN_RELATIVE_ODDS
    refined: dict[int, _Reading] = {}

    def retry(k: int, template: Floats, patience: int) -> None:
        reading = search.rescore(seed, int(z[k]), template, patience)
        if reading.score > scores[k]:
            refined[k], scores[k] = reading, reading.score

    for k in np.flatnonzero(is_related).tolist():
        if len(template := relatives.template(masses_da[k], z[k], width)):
            retry(k, template, 0)
    # A spectrum full of series makes a further one of their relatives likely, but not a stranger.
    bonus = np.log1p(relative_odds * math.exp(max(prior - PRIOR_LOG_ODDS, 0)))
    prior, best = min(prior, PRIOR_LOG_ODDS), int((scores + bonus).argmax())
    if scores[best] + bonus[best] > PROMISING_LOG_ODDS:
        # M/2 steps over a gap that stops M, so the leader and its multiples are walked again past gaps.
        for k in np.flatnonzero((z % z[best] == 0) & (z <= MAX_HARMONIC * z[best])).tolist():
            if patience := min(int(z[k]) // CHARGES_FOR_PATIENCE, MAX_PATIENCE):
                retry(k, refined[k].template if k in refined else NO_TEMPLATE, patience)
    scores += bonus
    best, hopeful = int(scores.argmax()), z[scores > RETRY_LOG_ODDS]
    if scores[best] + prior < 0:
        return None, hopeful
    leader = refined.get(best) or _Reading(int(z[best]), scores[best], int(variants[best]))
    members = search.members(seed, leader)
    if (members >= 0).sum() == 2 and not is_related[best] and scores[best] < MIN_PAIR_LOG_ODDS:
        return None, hopeful
    total = float(np.logaddexp.reduce(scores))
    readings = zip((z / z[best]).tolist(), np.exp(scores - total).tolist(), strict=True)
    likely = tuple(reading for reading in readings if reading[1] > MIN_READING_PROBABILITY)
    claim = _take(search, seed, members, leader.template)
    return replace(claim, log_odds=total + prior, readings=likely), hopeful


def _learnt_prior(search: _Search, seed: int) -> float:
    """The log odds that a peak is in a series, judging by the others of its height or a little more."""
    height = search.peaks.height
    is_like = (height >= height[seed] / LIKE_HEIGHTS[0]) & (height <= height[seed] * LIKE_HEIGHTS[1])
    explained = np.count_nonzero(search.left[is_like] < height[is_like])
    odds = (explained + PRIOR_PEAKS * math.exp(PRIOR_LOG_ODDS)) / (is_like.sum() - explained + PRIOR_PEAKS)
    return min(math.log(odds), 0.0)


def _review(search: _Search, claims: list[Claim], charges: dict[int, Ints]) -> list[Claim]:
    """Read each doubtful series again with all the others in place, weakest first. Some do not survive."""
    if not claims:
        return []
    relatives, kept = _accepted_relatives(claims), []
    for claim in reversed(claims):
        if claim.log_odds > SURE_LOG_ODDS:
            kept.append(claim)
            continue
        search.left[claim.peak[claim.is_seen]] += claim.taken
        again, _ = _read(
            search, claim.seed, charges[claim.seed], relatives, _learnt_prior(search, claim.seed)
        )
        kept += [again] if again else []
    return kept[::-1]


def _against_decoys(search: _Search, claims: list[Claim], seeds: Ints) -> tuple[list[Claim], list[Claim]]:
    """The claims that beat the decoy of their seed, and the decoys that beat theirs or had no rival."""
    if claims and all(claim.log_odds > CERTAIN_LOG_ODDS for claim in claims):
        return claims, []
    by_seed, relatives, decoys = {claim.seed: claim for claim in claims}, _accepted_relatives(claims), []
    for seed in seeds.tolist():
        left, claim = search.left.copy(), by_seed.get(seed)
        if claim and claim.log_odds <= CERTAIN_LOG_ODDS:
            left[claim.peak[claim.is_seen]] += claim.taken
        elif claim or left[seed] < search.peaks.height[seed]:
            continue
        staggered = replace(search, peaks=search.peaks._replace(is_decoy=True), left=left, surveyed={})
        if len(z := search.charges(seed)):
            decoy, _ = _read(staggered, seed, z, relatives, _learnt_prior(staggered, seed))
            if decoy and decoy.log_odds > (claim.log_odds if claim else 0.0):
                decoys.append(decoy)
                by_seed.pop(seed, None)
    return [claim for claim in claims if claim.seed in by_seed], decoys


def _series(search: _Search, claim: Claim) -> Series:
    z, own, limits = claim.z, claim.own, search.limits
    mz, fwhm_mz = search.peaks.mz[claim.peak], search.peaks.fwhm_mz[claim.peak]
    masses_da, weights = (mz - search.carrier_da) * z, _mass_weights(search, claim)
    mass_da = float(np.average(masses_da, weights=weights))
    width_da = float(np.average(fwhm_mz * z, weights=weights))
    effective = weights.sum() ** 2 / (weights @ weights)
    scatter = np.average((masses_da - mass_da) ** 2, weights=weights) / max(effective - 1, 0.5)
    blur_da = scoring.PRECISIONS_FWHM[0] * (width_da or scoring.ASSUMED_WIDTH * mass_da)
    mz = np.where(claim.is_seen, mz, mass_da / z + search.carrier_da)
    ions = tuple(
        Ion(x, charge * limits.polarity, h, np.array([x]), np.array([h]), is_resolved=False)
        for x, charge, h in zip(mz.tolist(), z.tolist(), own.tolist(), strict=True)
        if limits.charges[0] <= charge <= limits.charges[1]
    )
    # Isotopes tail to the heavy side, so the top of a peak lies under the average mass (Pearson's rule).
    variance = max((width_da / FWHM_SIGMAS) ** 2, scoring.ENVELOPE_VARIANCE * mass_da)
    mass_da += 0.4 * ENVELOPE_SKEW * mass_da / variance
    readings = tuple((ratio * mass_da, probability) for ratio, probability in claim.readings)
    uncertainty_da = math.sqrt(scatter + blur_da**2)
    return Series(
        mass_da, "average", mass_da, uncertainty_da, ions, claim.log_odds, readings, width_da, limits.carrier
    )
