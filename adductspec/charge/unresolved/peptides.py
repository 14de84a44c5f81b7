"""Peptides at unit resolution, whose series of two to four charges is too short to have a shape.

Only the positions of its ions speak for such a series. A partner that is the nth tallest ion of the spectrum
lies at its place by chance with a density of n over the m/z range.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.limits import MIN_UNEXPLAINED, Limits
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.isotope_models import MODELS
from adductspec.model import Floats, Ion, Series, Window

PROBED_IONS = 20
ENVELOPE_MZ = (-0.9, 1.7)  # from its tallest peak, for an ion of several charges
DECOY_SHIFT_MZ = -3.0  # below the envelope, where neither isotopes nor adducts lie
CHARGES = range(2, 6)
MIN_DA_PER_CHARGE = 450.0  # at its lowest multiple charge: denser series are chance among light ions
# That a tall ion has a given charge and that a given neighbour is seen: one spectrum in ten is of a peptide.
PRIOR_LOG_ODDS = math.log(0.1 / len(CHARGES) / 2)
_HEAVY_SHARE = MODELS["peptide"].unit.average_mass_da / MODELS["peptide"].unit.mono_mass_da - 1


class _Envelopes(NamedTuple):
    """The tallest ions, tallest first."""

    mz: Floats  # the mean over its isotopes
    height: Floats
    span_mz: float  # of the spectrum


def find_peptides(window: Window, left: Floats, limits: Limits) -> tuple[list[Series], list[float]]:
    """The series, and the log odds of the decoys that won their seeds.

    `left` is the height of each peak that no longer series explains.
    """
    ions, found, decoys = _envelopes(window, left), [], []
    is_free = np.ones(len(ions.mz), bool)
    for seed in range(len(ions.mz)):
        if not is_free[seed]:
            continue
        (log_odds, members), (decoy, _) = (
            max((_trial(ions, is_free, seed, z, limits, shift_mz) for z in CHARGES), key=lambda t: t[0])
            for shift_mz in (0.0, DECOY_SHIFT_MZ)
        )
        if decoy > max(log_odds, 0):
            decoys.append(decoy)
        elif log_odds > 0:
            is_free[list(members.values())] = False
            found.append(_series(ions, members, log_odds, limits))
    return found, decoys


def _envelopes(window: Window, left: Floats) -> _Envelopes:
    peaks = window.peaks
    rows: list[tuple[float, float]] = []
    left = left * (left > MIN_UNEXPLAINED * peaks.height)
    mz, signal = (window.profile.mz, window.profile.intensity) if window.profile else (peaks.mz, left.copy())
    while len(rows) < PROBED_IONS and left[top := int(left.argmax())] > 0:
        bounds = peaks.mz[top] + np.array(ENVELOPE_MZ)
        own, points = slice(*np.searchsorted(peaks.mz, bounds)), slice(*np.searchsorted(mz, bounds))
        if signal[points].any():
            rows.append((np.average(mz[points], weights=signal[points]), left[own].sum()))
        left[own] = 0.0
    mean_mz, height = np.reshape(rows, (-1, 2)).T
    order = tallest(height)
    return _Envelopes(mean_mz[order], height[order], max(float(np.ptp(peaks.mz)), 1.0))


def _trial(
    ions: _Envelopes, is_free: np.ndarray, seed: int, z: int, limits: Limits, shift_mz: float
) -> tuple[float, dict[int, int]]:
    """The log odds that the seed has this charge, and its ion at each charge, `shift_mz` from its place."""
    mass_da, sigma_mz = (ions.mz[seed] - limits.carrier_da) * z, limits.instrument.scatter.mz * math.sqrt(2)
    if mass_da <= 0:
        return -np.inf, {}

    def partner(charge: int) -> tuple[float, int]:
        deviation = (ions.mz - shift_mz - limits.carrier_da - mass_da / charge) / sigma_mz
        density = np.exp(-0.5 * deviation**2) / (math.sqrt(2 * math.pi) * sigma_mz)
        odds = density * ions.span_mz / np.arange(1, len(density) + 1) * is_free
        return math.log(odds.max() + 1e-300), int(odds.argmax())

    members, log_odds = {z: seed}, PRIOR_LOG_ODDS - math.log(seed + 1)
    for step in (-1, 1):
        charge = z + step
        while limits.charges[0] <= charge <= limits.charges[1] and (match := partner(charge))[0] > 0:
            members[charge], log_odds, charge = match[1], log_odds + match[0] * (charge > 1), charge + step
    # The multimers nM + H of one small molecule lie just where the charges of 6M or 12M would.
    monomer_charge = math.lcm(*members)
    is_multimers = monomer_charge not in members and partner(monomer_charge)[0] > 0
    is_allowed = limits.charges[0] <= z <= limits.charges[1]
    is_allowed &= mass_da >= MIN_DA_PER_CHARGE * max(min(members), 2)
    heights = ions.height[[members[charge] for charge in sorted(members)]]
    has_dip = (
        heights[1:-1] < np.minimum(heights[:-2], heights[2:]) / 2
    ).any()  # as in 1+, 2+ and a stray ion
    return (log_odds if is_allowed and not (is_multimers or has_dip) else -np.inf), members


def _series(ions: _Envelopes, members: dict[int, int], log_odds: float, limits: Limits) -> Series:
    z = np.array(sorted(members))
    own = [members[charge] for charge in z.tolist()]
    mz, height = ions.mz[own], ions.height[own]
    mass_da = float(np.average((mz - limits.carrier_da) * z, weights=height))
    mean_z = float(np.average(z, weights=height))
    found = tuple(
        Ion(x, charge * limits.polarity, h, np.array([x]), np.array([h]), is_resolved=False)
        for x, charge, h in zip(mz.tolist(), z.tolist(), height.tolist(), strict=True)
    )
    uncertainty_da, width_da = limits.instrument.scatter.mz * mean_z, ISOTOPE_STEP_DA * mean_z
    return Series(
        mass_da,
        "average",
        mass_da,
        uncertainty_da,
        found,
        log_odds,
        ((mass_da, 1.0),),
        width_da,
        limits.carrier,
    )


def with_monoisotopic_mass(series: Series, window: Window, limits: Limits) -> Series:
    """The series by its monoisotopic mass, if one of its ions shows that peak and the next apart."""
    peaks, expected_da = window.peaks, series.mass_da / (1 + _HEAVY_SHARE)
    for ion in series.ions:
        z = abs(ion.charge)
        step_mz = ISOTOPE_STEP_DA / z
        before, first, second = nearest(
            peaks.mz, expected_da / z + limits.carrier_da + step_mz * np.arange(-1, 2)
        )
        mass_da = float(peaks.mz[first] - limits.carrier_da) * z
        is_apart = z == 1 or peaks.fwhm_mz[first] < step_mz
        is_spaced = abs(peaks.mz[second] - peaks.mz[first] - step_mz) < step_mz / 4
        is_first = before == first or peaks.height[before] < peaks.height[first] / 4
        if is_apart and is_spaced and is_first and abs(mass_da - expected_da) < ISOTOPE_STEP_DA / 2:
            ions = tuple(
                replace(each, mz=mass_da / abs(each.charge) + limits.carrier_da) for each in series.ions
            )
            uncertainty_da = limits.instrument.scatter.mz * z / math.sqrt(2)
            return replace(
                series,
                mass_da=mass_da,
                mass_type="monoisotopic",
                uncertainty_da=uncertainty_da,
                ions=ions,
                readings=((mass_da, 1.0),),
            )
    return series
