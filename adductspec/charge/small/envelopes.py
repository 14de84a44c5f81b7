"""Isotope envelopes and charges of small ions, halogen and sulfur patterns included.

Peaks are visited from light to heavy, since a small ion's monoisotopic peak is its lightest. The peak
one isotope up counts its carbons, and with those the later peaks choose among Cl and Br patterns.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.charge.limits import MAX_SMALL_CHARGE, Limits
from adductspec.charge.small.signatures import (
    ELEMENTS,
    LABELS,
    SmallPeaks,
    belong_together,
    find_signatures,
    signatures,
)
from adductspec.chem.elements import CARBON13_STEP_DA, CARBON_RATIO, isotopes
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import NOMINAL_SCATTER_MZ, RESOLVED_SCATTERS, Flags, Floats, Instrument, Ints, Ion
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS, UNIT_REACH_MZ
from adductspec.runtime.kernels import first_from, inner, kernel, leaf, top_of

N_ISOTOPES = 9
MAX_PEAKS = 24  # of one envelope, fine structure included
# One neutron adds least in 15N and most in 2H; two add least in 34S.
LIGHTEST_STEP_DA = isotopes("N")[1][1] - isotopes("N")[0][1]
HEAVIEST_STEP_DA = isotopes("H")[1][1] - isotopes("H")[0][1]
HALOGEN_STEP_DA = isotopes("Cl")[1][1] - isotopes("Cl")[0][1]
OXYGEN_RATIO_PER_DA = 4e-5  # 18O at M+2, for a molecule that is a third oxygen
SULFUR_ALLOWANCE = 0.15  # M+2 may hold this much more, for three sulfurs or two potassiums
HEIGHT_SLACK = 1.6  # a peak this many times the pattern's is still all the ion's own
FOREIGN = 3.0  # one this many times is another ion's
DOUBLE_CHARGE_SLACK = 4.0  # a 2+ ion shows at least 1/4 of a hydrocarbon's first isotope


class Halogens(NamedTuple):
    """A row for each plausible count of Cl and Br. The first has none."""

    mass_da: Floats
    heights: Floats  # of each isotope, over the lightest


class _Seen(NamedTuple):
    """The tallest peak at each isotope of a trial ion, against its monoisotopic peak. 0 if there is none."""

    height: Floats
    step_da: Floats


@cache
def halogen_patterns() -> Halogens:
    masses_da, rows = [], []
    for chlorine, bromine in itertools.product(range(7), range(5)):
        if chlorine + bromine <= 6 and (min(chlorine, bromine) <= 1):
            formula = Formula.of({"Cl": chlorine, "Br": bromine})
            heights = np.pad(isotope_pattern(formula, floor=1e-9).abundance, (0, N_ISOTOPES))[:N_ISOTOPES]
            masses_da.append(formula.mono_mass_da)
            rows.append(heights / heights[0])
    return Halogens(np.array(masses_da), np.array(rows))


@leaf
def _gather(
    peaks: SmallPeaks,
    owner: Ints,
    mono: int,
    z: int,
    tolerance: float,
    members: Ints,
    places: Ints,
    seen: _Seen,
) -> int:
    """List the free, co-eluting peaks at each isotope in `members`, fill `seen`, and count them."""
    mz, height = peaks.mz, peaks.height
    count, start = 0, mono + 1
    for isotope in range(N_ISOTOPES):
        seen.height[isotope] = seen.step_da[isotope] = 0.0
    for isotope in range(1, N_ISOTOPES):
        if isotope > 2 and not seen.height[isotope - 1] and not seen.height[isotope - 2]:
            break
        low = mz[mono] + (isotope // 2 * (HALOGEN_STEP_DA - 0.0015) + isotope % 2 * LIGHTEST_STEP_DA) / z
        high = mz[mono] + ((isotope - 1) * CARBON13_STEP_DA + HEAVIEST_STEP_DA) / z
        # A proton-sized step is another ion unless the resolution is high enough to tell 2H from 13C.
        high = max(high + 0.2 * tolerance, mz[mono] + isotope * CARBON13_STEP_DA / z + tolerance)
        start = max(start, first_from(mz, low - 0.7 * tolerance))
        i = start
        while i < len(mz) and mz[i] <= high and count < MAX_PEAKS:
            if owner[i] == i and belong_together(peaks, mono, i):
                members[count], places[count] = i, isotope
                count += 1
                if height[i] > seen.height[isotope] * height[mono]:
                    seen.height[isotope], seen.step_da[isotope] = (
                        height[i] / height[mono],
                        (mz[i] - mz[mono]) * z,
                    )
            i += 1
    return count


@inner
def _expected(seen: _Seen, mass_da: float, tolerance_da: float, halogens: Halogens) -> tuple[Floats, bool]:
    """The pattern that fits the isotopes best, against the lightest peak, and whether it has halogens."""
    most = CARBON_RATIO * mass_da / 12
    one = seen.height[1] if 0 < seen.height[1] <= HEIGHT_SLACK * most + 0.03 else 0.55 * most
    smooth = np.zeros(N_ISOTOPES)
    smooth[0], smooth[1] = 1.0, one
    for isotope in range(2, N_ISOTOPES):
        smooth[isotope] = (
            one * smooth[isotope - 1] + 2 * OXYGEN_RATIO_PER_DA * mass_da * smooth[isotope - 2]
        ) / isotope
    best, best_misfit, has_halogens = smooth, np.inf, False
    could_be_halogen = abs(seen.step_da[2] - HALOGEN_STEP_DA) <= 0.002 + tolerance_da + 0.01 * smooth[2]
    if could_be_halogen and seen.height[2] > smooth[2] + SULFUR_ALLOWANCE:
        for row in range(1, len(halogens.mass_da)):
            is_close = (
                1 / HEIGHT_SLACK < seen.height[2] / (smooth[2] + halogens.heights[row, 2]) < HEIGHT_SLACK
            )
            if not is_close or halogens.mass_da[row] >= mass_da:
                continue
            pattern, misfit = np.zeros(N_ISOTOPES), 0.0
            for isotope in range(N_ISOTOPES):
                for k in range(isotope + 1):
                    pattern[isotope] += smooth[k] * halogens.heights[row, isotope - k]
                misfit += (
                    (pattern[isotope] - seen.height[isotope]) ** 2 if isotope and isotope % 2 == 0 else 0.0
                )
            misfit /= pattern[top_of(pattern)] ** 2
            if misfit < min(best_misfit, 0.15):
                best, best_misfit, has_halogens = pattern, misfit, True
    return best, has_halogens


@leaf
def _cosine(a: Floats, b: Floats) -> float:
    ab = aa = bb = 0.0
    for i in range(len(a)):
        ab, aa, bb = ab + a[i] * b[i], aa + a[i] ** 2, bb + b[i] ** 2
    return ab / math.sqrt(aa * bb)


@kernel
def find_envelopes(
    peaks: SmallPeaks, owner: Ints, error_mz: Floats, finest_mz: Floats, halogens: Halogens
) -> tuple[Ints, Floats]:
    """Give each peak that is its own `owner` to its monoisotopic peak. Returns their charges and cosines.

    At each peak, `error_mz` is the scatter of a difference and `finest_mz` the closest resolved spacing.
    A lone peak gets charge 1 and a cosine of NaN.
    """
    mz, height = peaks.mz, peaks.height
    charge, cosine = np.empty(len(mz), np.int64), np.empty(len(mz))
    for i in range(len(mz)):
        charge[i], cosine[i] = 1, np.nan
    seen, limit = _Seen(np.zeros(N_ISOTOPES), np.zeros(N_ISOTOPES)), np.zeros(N_ISOTOPES)
    members, places = np.empty(MAX_PEAKS, np.int64), np.empty(MAX_PEAKS, np.int64)
    for mono in range(len(mz)):
        if owner[mono] != mono:
            continue
        tolerance = min(AGREEMENT_SIGMAS * error_mz[mono] + 0.001, UNIT_REACH_MZ)
        for z in range(MAX_SMALL_CHARGE if MAX_SMALL_CHARGE * finest_mz[mono] <= 1 else 1, 0, -1):
            count = _gather(peaks, owner, mono, z, tolerance, members, places, seen)
            if not count:
                continue
            mass_da = mz[mono] * z
            most = CARBON_RATIO * mass_da / 12
            has_carbon = 0 < seen.height[1] <= HEIGHT_SLACK * most + 0.03
            is_in_place = abs(seen.step_da[1] - CARBON13_STEP_DA) <= z * tolerance + 0.001
            if z > 1 and not (has_carbon and is_in_place and seen.height[1] > most / DOUBLE_CHARGE_SLACK):
                continue
            expected, has_halogens = _expected(seen, mass_da, z * tolerance, halogens)
            sulfur = SULFUR_ALLOWANCE * (abs(seen.step_da[2] - HALOGEN_STEP_DA) <= 0.005 + z * tolerance)
            limit[1] = HEIGHT_SLACK * most + 0.03
            for isotope in range(2, N_ISOTOPES):
                limit[isotope] = (
                    FOREIGN * (expected[isotope] + 0.01 / HEIGHT_SLACK) + sulfur * expected[isotope - 2]
                )
            if z > 1 and seen.height[2] > limit[2] and not has_halogens:
                continue
            own = np.zeros(N_ISOTOPES)
            own[0], slack_da = 1.0, tolerance if tolerance > NOMINAL_SCATTER_MZ else 0.0
            for k in range(count):
                i, isotope = members[k], places[k]
                follows = own[isotope - 1] > 0 or (
                    isotope > 1 and own[isotope - 2] > 0 and seen.step_da[isotope] < isotope + slack_da
                )
                if follows and height[i] <= limit[isotope] * height[mono]:
                    owner[i] = mono
                    own[isotope] += height[i] / height[mono]
            if own[1 + top_of(own[1:])]:
                charge[mono], cosine[mono] = z, _cosine(own, expected)
                break
    return charge, cosine


def _envelopes(peaks: SmallPeaks, instrument: Instrument) -> tuple[Ints, Ints, Floats, Ints]:
    """For each peak, the main peak of its ion. For those, the charge, the cosine and any signature."""
    error_mz, by_height = instrument.scatter.at(peaks.mz), tallest(peaks.height)
    mains = by_height[:0] if instrument.is_nominal else by_height
    by_time = np.argsort(peaks.apex_s, kind="stable")
    owner, kind, own_charge, own_cosine = find_signatures(
        peaks, mains, by_time, peaks.apex_s[by_time], AGREEMENT_SIGMAS * error_mz, signatures()
    )
    finest_mz = np.maximum(instrument.finest_spacing_mz(peaks.mz), RESOLVED_SCATTERS * instrument.scatter.mz)
    charge, cosine = find_envelopes(peaks, owner, error_mz, finest_mz, halogen_patterns())
    has_element = own_charge > 0
    return (
        owner[owner],
        np.where(has_element, own_charge, charge),
        np.where(has_element, own_cosine, cosine),
        kind,
    )


def envelope_ions(
    peaks: SmallPeaks, limits: Limits, may_stand_alone: Flags, least_intensity: float = 0.0
) -> tuple[Ints, list[Ion]]:
    """The ions within the limits, and the monoisotopic peak of each."""
    if not len(peaks.mz) or limits.charges[0] > MAX_SMALL_CHARGE:
        return np.empty(0, np.int64), []
    owner, charge, cosine, kind = _envelopes(peaks, limits.instrument)
    order = np.argsort(owner, kind="stable")
    monos, starts = np.unique(owner[order], return_index=True)
    intensity, ends = sums_by(owner, peaks.height, len(owner)), np.append(starts[1:], len(owner))
    is_wanted = (may_stand_alone | ~np.isnan(cosine)) & (intensity >= least_intensity)
    taken = (is_wanted & (charge >= limits.charges[0]) & (charge <= limits.charges[1]))[monos]
    columns = (
        peaks.mz[monos],
        charge[monos] * limits.polarity,
        intensity[monos],
        starts,
        ends,
        cosine[monos],
        np.array([*ELEMENTS, *LABELS, ""])[kind[monos]],
    )
    mz, height = peaks.mz[order], peaks.height[order]
    return monos[taken], [
        Ion(
            mono_mz,
            z,
            total,
            mz[start:end],
            height[start:end],
            None if math.isnan(score) else score,
            signature=signature,
        )
        for mono_mz, z, total, start, end, score, signature in zip(
            *(c[taken].tolist() for c in columns), strict=True
        )
    ]
