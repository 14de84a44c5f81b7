"""Recalibrate each channel from lock masses or a calibrant series, and note the errors before and after."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.chem.background import SERIES, series_mz
from adductspec.config import PeakSettings
from adductspec.model import (
    POLARITY_NAMES,
    Channel,
    Choice,
    Flags,
    Floats,
    MzError,
    Notes,
    Picked,
    Scans,
    Window,
)
from adductspec.peaks.analysers import named_analyser
from adductspec.peaks.calibration import correction as fitting
from adductspec.peaks.calibration.correction import Correction, Law, errors_ppm
from adductspec.peaks.centroid_sums import merge_centroids, scan_tolerance

LOCK_MASSES = "lock masses"
MIN_CALIBRANT_PEAKS = 4  # two fix a line, and two more must bear it out
MAX_CHANCE = 0.01  # that unrelated peaks pass for any of the series that were sought
MIN_LOCK_SHARE = 1e-3  # of the tallest peak; weaker ones are placed too poorly to correct the others
MIN_CHECKED_LOCKS = 3  # any two lie on a line, so nothing vouches for fewer but their heights
# Decoys of a lock mass lie whole daltons away, where peaks crowd alike, but clear of its own isotopes.
DECOY_SHIFTS_MZ = 1.0005 * np.r_[-34:-4, 5:35]
MAX_DECOY_SHARE = 0.05  # of those places may hold a peak as tall
MAX_UNCHECKED_PPM = 10.0  # a larger correction changes formulas, so one that nothing checks is warned of
RIVAL_SHARE = 0.5  # of a lock mass's height: a neighbour this tall could as well be the lock mass
MIN_HOMOLOGUE_MZ = 0.005  # other end groups shift a series by more: CH4 for O by 0.036, N2 for CO by 0.011

_MODEL_NAMES = {"sqrt": "linear in sqrt(m/z)", "ppm": "linear in ppm"}


@dataclass(frozen=True, slots=True)
class _Matches:
    """The references that have a peak, by rising m/z."""

    name: str
    law: Law
    reference_mz: Floats
    measured_mz: Floats
    is_used: Flags
    has_rival: Flags

    @property
    def used(self) -> tuple[Floats, Floats]:
        return self.measured_mz[self.is_used], self.reference_mz[self.is_used]

    @property
    def correction(self) -> Correction:
        return fitting.fit_correction(*self.used, self.law)

    @property
    def residuals_ppm(self) -> Floats:
        measured_mz, reference_mz = self.used
        return errors_ppm(self.correction(measured_mz), reference_mz)


def recalibrate(picked: Picked, settings: PeakSettings, file_analyser: str | None = None) -> Picked:
    """Correct every m/z of each channel that shows enough references. The others stay as they are."""
    notes, channels = deepcopy(picked.notes), []
    if settings.lock_masses_mz:
        notes.choices["lock_masses_mz"] = Choice(", ".join(map(str, settings.lock_masses_mz)), "user")
    if settings.calibrant != "none":
        notes.choices["calibrant"] = Choice(settings.calibrant, "user")
    is_given = "calibration_tolerance_ppm" in settings.model_dump(exclude_defaults=True)
    notes.choices["calibration_tolerance_ppm"] = Choice(
        settings.calibration_tolerance_ppm, "user" if is_given else "default"
    )
    for channel in picked.channels:
        label = f"{POLARITY_NAMES[channel.polarity]} {channel.name}".strip()
        analyser = _analyser(settings, channel, file_analyser)
        notes.choices["analyser" if len(picked.channels) == 1 else f"analyser, {label}"] = analyser
        matches = _references_in(
            channel, settings, "sqrt" if analyser.value == "tof" else "ppm", label, notes
        )
        if matches:
            notes.calibration.append(_record(channel, matches))
            _warn_of_doubts(notes.calibration[-1], label, notes)
            channel = _with_error(_corrected(channel, matches.correction), notes.calibration[-1], settings)
        channels.append(channel)
    return Picked(tuple(channels), notes)


def _analyser(settings: PeakSettings, channel: Channel, file_analyser: str | None) -> Choice:
    """Only whether it is a flight tube matters here."""
    if settings.analyser != "auto":
        return Choice(settings.analyser, "user")
    kind = channel.instrument.analyser
    is_named = named_analyser(channel.name, file_analyser) == kind
    return Choice(
        "tof" if kind == "tof" else "other",
        "file" if is_named else "default" if kind == "unknown" else "data",
    )


def _references_in(
    channel: Channel, settings: PeakSettings, law: Law, label: str, notes: Notes
) -> _Matches | None:
    """The calibrant, and failing that the lock masses. What is not found is warned of."""
    tolerance_ppm, finder = settings.calibration_tolerance_ppm, _Finder(channel, settings, law)
    missing, matches = [], None
    if settings.calibrant != "none" and not (matches := _calibrant(finder, settings.calibrant)):
        which = "no known calibrant has" if settings.calibrant == "auto" else f"{settings.calibrant} lacks"
        missing.append(f"{which} {MIN_CALIBRANT_PEAKS} peaks or more that agree beyond chance")
    if settings.lock_masses_mz and not matches:
        locks = finder.match(LOCK_MASSES, np.unique(settings.lock_masses_mz), MIN_LOCK_SHARE)
        if locks.is_used.sum() < MIN_CHECKED_LOCKS:
            clear_mz = np.array(list(filter(finder.stands_out, locks.reference_mz)))
            locks = finder.match(LOCK_MASSES, clear_mz, MIN_LOCK_SHARE)
        if 2 * locks.is_used.sum() > len(locks.is_used):
            matches = locks
            _warn_of_locks(locks, settings, label, notes)
        else:
            missing.append("the lock masses disagree" if len(locks.is_used) else "no lock mass stands out")
    if not matches and any(entry["what"].startswith("lock-mass function") for entry in notes.left_out):
        missing[-1] += " (the separate lock-mass function is not read)"
    cause = f"within {tolerance_ppm:g} ppm, {' and '.join(missing)}"
    if not matches:
        notes.warnings.append(
            f"The {label} m/z values were not recalibrated: {cause}. Check the references and their "
            "polarity, or raise peaks.calibration_tolerance_ppm."
        )
    elif missing:
        notes.warnings.append(f"The {label} m/z values were recalibrated from the lock masses only: {cause}.")
    return matches


class _Finder:
    """Looks for references in all of a channel, since a calibrant may be injected outside every window."""

    def __init__(self, channel: Channel, settings: PeakSettings, law: Law) -> None:
        self.polarity, self.law = channel.polarity, law
        self.tolerance_ppm = settings.calibration_tolerance_ppm
        self._scans = channel.scans
        if whole := channel.scans or channel.features:
            self.mz, self._height = whole.mz, whole.height
        else:
            self.mz = np.concatenate([window.peaks.mz for window in channel.windows])
            self._height = np.concatenate([window.peaks.height for window in channel.windows])
        self._scatter = scan_tolerance(channel.scans) if channel.scans and len(self.mz) else MzError()

    def _peaks_near(self, reference_mz: Floats) -> tuple[Floats, Floats]:
        if not len(reference_mz):
            return np.empty(0), np.empty(0)
        own_mz = reference_mz[nearest(reference_mz, self.mz)]
        near = np.flatnonzero(np.abs(errors_ppm(self.mz, own_mz)) <= self.tolerance_ppm)
        if self._scans is None or not len(near):
            return self.mz[near], self._height[near].astype(np.float64)
        rt_s, starts = self._scans.rt_s, np.searchsorted(near, self._scans.starts)
        few = Scans(rt_s, starts, self.mz[near], self._scans.height[near])
        return merge_centroids(few, 0, len(rt_s), self._scatter)

    def stands_out(self, lock_mz: float) -> bool:
        """Whether its peak is taller than chance would offer. In a crowded spectrum, any m/z has a peak."""
        decoy_mz = (lock_mz + DECOY_SHIFTS_MZ)[lock_mz + DECOY_SHIFTS_MZ > 0]
        mz, height = self._peaks_near(decoy_mz)
        is_as_tall = height >= self._peaks_near(np.array([lock_mz]))[1].max(initial=0)
        return len(np.unique(nearest(decoy_mz, mz[is_as_tall]))) <= MAX_DECOY_SHARE * len(decoy_mz)

    def match(self, name: str, reference_mz: Floats, min_share: float = 0.0) -> _Matches:
        """Each reference takes the tallest peak within the tolerance: the nearest is often a side lobe."""
        mz, height = self._peaks_near(reference_mz)
        order = tallest(height)
        order = order[height[order] >= min_share * self._height.max(initial=0)]
        mz, height, owner = mz[order], height[order], nearest(reference_mz, mz[order])
        found, best, place = np.unique(owner, return_index=True, return_inverse=True)
        is_apart = np.abs(errors_ppm(mz, mz[best][place])) > fitting.agreement_ppm(self.tolerance_ppm)
        has_rival = np.isin(found, owner[is_apart & (height >= RIVAL_SHARE * height[best][place])])
        is_used = np.zeros(0, bool)
        if len(found):
            is_used = fitting.agreeing(mz[best], reference_mz[found], self.law, self.tolerance_ppm)
        return _Matches(name, self.law, reference_mz[found], mz[best], is_used, has_rival)


def _calibrant(finder: _Finder, wanted: str) -> _Matches | None:
    """Of the series that are sought, the one whose peaks are least likely to agree by chance."""
    names = list(SERIES) if wanted == "auto" else [wanted]
    max_mz = float(finder.mz.max(initial=0)) * (1 + 1e-6 * finder.tolerance_ppm)
    best, least = None, math.log(MAX_CHANCE / len(names))
    for name in names:
        matches = finder.match(name, series_mz(name, finder.polarity, max_mz))
        if matches.is_used.sum() < MIN_CALIBRANT_PEAKS or (wanted == "auto" and _is_homologue(matches)):
            continue
        chance = fitting.log_chance(matches.residuals_ppm, len(matches.is_used), finder.tolerance_ppm)
        if chance < least:
            best, least = matches, chance
    return best


def _is_homologue(matches: _Matches) -> bool:
    """Whether one shift in m/z fits as well as a calibration: then the repeat is right, but not the ends."""
    measured_mz, reference_mz = matches.used
    shift_mz = np.average(measured_mz - reference_mz, weights=reference_mz**-2)
    n, scatter_ppm = len(reference_mz), errors_ppm(measured_mz - shift_mz, reference_mz)
    fits_as_well = (scatter_ppm**2).sum() / (n - 1) <= 2 * (matches.residuals_ppm**2).sum() / (n - 2)
    return bool(fits_as_well and abs(shift_mz) >= MIN_HOMOLOGUE_MZ)


def _rms(values: Floats) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 3)


def _record(channel: Channel, matches: _Matches) -> dict[str, Any]:
    """An entry of `Notes.calibration`. The root mean squares are over the references that were used."""
    is_used = matches.is_used
    before = errors_ppm(matches.measured_mz, matches.reference_mz)
    after = errors_ppm(matches.correction(matches.measured_mz), matches.reference_mz)
    left_out = fitting.left_out_errors_ppm(*matches.used, matches.law)
    spared = iter([] if left_out is None else left_out.round(3).tolist())
    return {
        "channel": channel.name,
        "polarity": POLARITY_NAMES[channel.polarity],
        "reference": matches.name,
        "model": _MODEL_NAMES[matches.law] if fitting.shows_slope(matches.used[0]) else "offset in ppm",
        "n_used": int(is_used.sum()),
        "range_mz": list(matches.correction.range_mz),
        "rms_before_ppm": _rms(before[is_used]),
        "rms_after_ppm": _rms(after[is_used]),
        "rms_leave_one_out_ppm": None if left_out is None else _rms(left_out),
        "points": [
            {
                "reference_mz": float(matches.reference_mz[index]),
                "measured_mz": float(matches.measured_mz[index]),
                "used": used,
                "before_ppm": round(float(before[index]), 3),
                "after_ppm": round(float(after[index]), 3),
                "leave_one_out_ppm": next(spared, None) if used else None,
            }
            for index, used in enumerate(is_used.tolist())
        ],
    }


def _warn_of_locks(locks: _Matches, settings: PeakSettings, label: str, notes: Notes) -> None:
    doubts = {
        "has no peak that stands out, and was not used": np.setdiff1d(
            settings.lock_masses_mz, locks.reference_mz
        ),
        "disagrees with the others and was not used": locks.reference_mz[~locks.is_used],
        "has several peaks of like height, and the tallest was used": locks.reference_mz[
            locks.is_used & locks.has_rival
        ],
    }
    for doubt, lock_mz in doubts.items():
        notes.warnings += [f"In the {label} scans, lock mass {mz} {doubt}." for mz in lock_mz.tolist()]


def _warn_of_doubts(record: dict[str, Any], label: str, notes: Notes) -> None:
    before, left_out = record["rms_before_ppm"], record["rms_leave_one_out_ppm"]
    if left_out is None and before > MAX_UNCHECKED_PPM:
        taken = " and ".join(f"{point['measured_mz']:.4f}" for point in record["points"] if point["used"])
        notes.warnings.append(
            f"The {label} m/z values were moved by about {before:.0f} ppm on the evidence of m/z {taken} "
            "alone. Check that the lock mass is in the sample, or give more."
        )
    if left_out is not None and left_out > max(before, fitting.MIN_RESIDUAL_PPM):
        notes.warnings.append(
            f"Recalibrating the {label} m/z values did not help: the references were {before:.1f} ppm off, "
            f"and are {left_out:.1f} ppm off when each is left out of the fit. Consider turning it off."
        )


def _with_error(channel: Channel, record: dict[str, Any], settings: PeakSettings) -> Channel:
    """References that were left out of the fit measure the calibration error, which is otherwise assumed."""
    left_out_ppm = record["rms_leave_one_out_ppm"]
    if left_out_ppm is None or settings.calibration_error_ppm or settings.calibration_error_mz:
        return channel
    error = MzError(max(left_out_ppm, fitting.MIN_RESIDUAL_PPM))
    return replace(channel, instrument=replace(channel.instrument, calibration=error))


def _corrected(channel: Channel, correct: Correction) -> Channel:
    """The correction rises with m/z, so every order is kept. It changes widths by parts in a million."""

    def window(old: Window) -> Window:
        profile = old.profile and replace(old.profile, mz=correct(old.profile.mz))
        return replace(old, peaks=replace(old.peaks, mz=correct(old.peaks.mz)), profile=profile)

    scans, features, constant = channel.scans, channel.features, channel.constant
    return replace(
        channel,
        windows=tuple(map(window, channel.windows)),
        scans=scans and replace(scans, mz=correct(scans.mz)),
        features=features and replace(features, mz=correct(features.mz)),
        constant=constant and replace(constant, mz=correct(constant.mz)),
    )
