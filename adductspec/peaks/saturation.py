"""Measure the height at which the detector clips, and restore the peaks that it clipped.

A clipped peak is too low, and its m/z is off. Its flanks in time and its weaker isotopes are neither.
"""

from dataclasses import replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.chem.elements import CARBON13_STEP_DA, isotopes
from adductspec.model import Channel, Features, Flags, Floats, Heights, Ints, Peaks, Scans, Spectrum, Window
from adductspec.peaks.chromatography.windows import MAX_PLATEAU_SHARE, MIN_PEAK_SCANS, TRACE_BIN_PPM

CEILING_SHARE = 0.98  # of the level: baselines and centroiding blur it by this much
MIN_FLAT_SHARE = 0.45  # of a peak's width at half height. The top of a Gaussian takes 0.17
MIN_ISOTOPE_GAIN = 1.5  # of an isotope on its ion, from flanks to top; noise and thresholds give less
_ISOTOPE_PER_DA = isotopes("C")[1][2] / isotopes("C")[0][2] / 18  # at a carbon in 18 Da, as is usual


def profile_saturation(spectrum: Spectrum, scans: Scans) -> float | None:
    """The level if the tallest peak of one of the profiles of `scans` is exactly flat, as no quadrupole's is.

    It is the height of a centroid, so the baseline is taken off.
    """
    y = spectrum.intensity
    top, peak, steps = int(y.argmax()), y[slice(*_upper_half(y))], np.abs(np.diff(y))
    # A few counts are often equal by chance.
    if not _is_flat(peak, y[top]) or steps[steps > 0].min(initial=np.inf) > (1 - CEILING_SHARE) * y[top]:
        return None
    return float(min(y[top], scans.height.max(initial=0))) or None


def run_saturation(scans: Scans, tolerance_ppm: float, is_chromatography: bool) -> float | None:
    """The level if the tallest ion's elution peak is flat, or its isotope gains on it at its top.

    A flat top says nothing of an ion that is infused or always there: it may just be steady.
    """
    if len(scans.rt_s) <= MIN_PEAK_SCANS or not len(scans.mz):
        return None
    reach, top = _reach(tolerance_ppm), float(scans.height.max())
    for ion in _ions_above(scans, top / 2, reach) if is_chromatography else ():
        is_passing = len(ion) < MAX_PLATEAU_SHARE * len(scans.rt_s)
        if is_passing and _is_flat(scans.height[ion], CEILING_SHARE * top):
            return top
    mz = float(scans.mz[scans.height.argmax()])
    own, isotope = (_trace(scans, at, reach)[1] for at in (mz, mz + CARBON13_STEP_DA))
    first, stop = _upper_half(own)
    flanks = _flanks(own, first, stop)
    if not len(flanks := flanks[isotope[flanks] > 0]):
        return None
    ratio, own, isotope = isotope[flanks].sum() / own[flanks].sum(), own[first:stop], isotope[first:stop]
    is_over = isotope > MIN_ISOTOPE_GAIN * ratio * own
    is_bent = is_over.sum() >= max(MIN_PEAK_SCANS, MIN_FLAT_SHARE * len(own))
    return float(own[is_over].min()) if is_bent else None


def _upper_half(y: Floats) -> tuple[int, int]:
    """The first point of the tallest peak that is above half its height, and the first after those."""
    under = np.flatnonzero(np.concatenate(([True], y < y.max() / 2, [True])))
    place = int(np.searchsorted(under, y.argmax() + 1))
    return int(under[place - 1]), int(under[place]) - 1


def _is_flat(upper_half: Heights, level: float) -> bool:
    return bool((upper_half >= level).sum() >= max(MIN_PEAK_SCANS, MIN_FLAT_SHARE * len(upper_half)))


def _reach(tolerance_ppm: float) -> float:
    return 1e-6 * max(tolerance_ppm, TRACE_BIN_PPM)


def _split(values: Ints, is_gap: Flags) -> list[Ints]:
    return np.split(values, np.flatnonzero(is_gap) + 1) if len(values) else []


def _ions_above(scans: Scans, height: float, reach: float) -> list[Ints]:
    """The centroids that reach a height, in groups by rising m/z."""
    tall = np.flatnonzero(scans.height >= height)
    tall = tall[np.argsort(scans.mz[tall], kind="stable")]
    return _split(tall, np.diff(scans.mz[tall]) > reach * scans.mz[tall[1:]])


def _trace(scans: Scans, mz: float, reach: float) -> tuple[Ints, Floats]:
    """In each scan, the tallest centroid near the m/z and its height, or else -1 and 0."""
    near = np.flatnonzero((scans.mz >= mz * (1 - reach)) & (scans.mz <= mz * (1 + reach)))
    index = np.full(len(scans.rt_s), -1)
    near = near[tallest(scans.height[near])]
    found, first = np.unique(np.searchsorted(scans.starts, near, "right") - 1, return_index=True)
    index[found] = near[first]
    return index, np.where(index >= 0, scans.height[index], 0).astype(np.float64)


def _flanks(height: Floats, first: int, stop: int) -> Ints:
    """The scans to either side of those from `first` up to `stop`, for as long as the height falls."""
    flanks = []
    for i, step in ((first - 1, -1), (stop, 1)):
        while 0 <= i < len(height) and 0 < height[i] < height[i - step]:
            flanks.append(i)
            i += step
    return np.array(flanks, np.int64)


def restored_scans(scans: Scans, level: float, tolerance_ppm: float) -> Scans:
    """Each clipped stretch of an ion takes its m/z from its flanks, and its shape from its next isotope.

    A detector bends before it clips, so a stretch is all that lies above half the level.
    """
    reach, mended = _reach(tolerance_ppm), replace(scans, mz=scans.mz.copy(), height=scans.height.copy())
    moved: set[int] = set()
    # From heavy to light, so that an isotope is restored before it serves as a model.
    for ion in reversed(_ions_above(scans, CEILING_SHARE * level, reach)):
        mz = float(np.median(scans.mz[ion]))
        index, own = _trace(scans, mz, reach)
        isotope = _trace(mended, mz + CARBON13_STEP_DA, reach)[1]
        upper = np.flatnonzero(own >= level / 2)
        for stretch in _split(upper, np.diff(upper) > 1):
            flanks = _flanks(own, int(stretch[0]), int(stretch[-1]) + 1)
            if own[stretch].max() < CEILING_SHARE * level or not len(flanks):
                continue
            mended.mz[index[stretch]] = np.average(scans.mz[index[flanks]], weights=own[flanks])
            moved.update(stretch.tolist())
            if len(flanks := flanks[isotope[flanks] > 0]):
                model = isotope[stretch] * own[flanks].sum() / isotope[flanks].sum()
                mended.height[index[stretch]] = np.maximum(own[stretch], model)
    for scan in moved:
        inside = slice(*scans.starts[scan : scan + 2])
        order = np.argsort(mended.mz[inside], kind="stable")
        mended.mz[inside], mended.height[inside] = mended.mz[inside][order], mended.height[inside][order]
    return mended


def restored_window(window: Window, level: float, tolerance_ppm: float) -> Window:
    """With no flanks in time, a clipped small ion takes its m/z and a likely height from its next isotope."""
    peaks, top = window.peaks, level * window.n_scans
    mz, height = peaks.mz.copy(), peaks.height.copy()
    steps: dict[int, tuple[int, int]] = {}  # of a clipped peak: its next isotope, and their charge
    for i in np.flatnonzero(is_clipped(window, level)).tolist():
        stop = np.searchsorted(mz, (mz[i] + CARBON13_STEP_DA) * (1 + _reach(tolerance_ppm)))
        later = i + 1 + np.flatnonzero(height[i + 1 : stop] > _ISOTOPE_PER_DA * mz[i] * top / 4)
        for charge in (1, 2) if len(later) else ():
            if abs(mz[later[0]] - mz[i] - CARBON13_STEP_DA / charge) < _reach(tolerance_ppm) * mz[i]:
                steps[i] = int(later[0]), charge
    number: dict[int, int] = {}  # of each isotope, from the lightest clipped one
    for i, (following, _) in steps.items():
        number[following] = number.get(i, 0) + 1
    for i, (following, charge) in reversed(steps.items()):
        ratio = _ISOTOPE_PER_DA * mz[i] * charge / number[following]  # as in a Poisson distribution
        height[i] = max(height[i], height[following] / ratio)
        if i not in number:
            mz[i] = mz[following] - CARBON13_STEP_DA / charge
    order = np.argsort(mz, kind="stable")
    columns = (mz, height, peaks.fwhm_mz, peaks.area, peaks.snr)
    return replace(window, peaks=Peaks(*(column[order] for column in columns)))


def is_clipped(window: Window, level: float) -> Flags:
    return window.peaks.height >= CEILING_SHARE * level * window.n_scans


def _flagged(features: Features, level: float) -> Features:
    if not (traces := features.traces):
        return features
    passed = np.append(0, np.cumsum(traces.height >= CEILING_SHARE * level))
    is_saturated = passed[traces.start + traces.length] > passed[traces.start]
    return replace(features, is_saturated=is_saturated if is_saturated.any() else None)


def mark_saturation(channel: Channel) -> Channel:
    """Flag the features that reach the channel's level. If it has none, restore its windows."""
    if not (level := channel.instrument.saturation):
        return channel
    if channel.features:
        return replace(channel, features=_flagged(channel.features, level))
    instrument = channel.instrument
    tolerance_ppm = 3e6 * float(instrument.scatter.at(instrument.reference_mz)) / instrument.reference_mz
    return replace(channel, windows=tuple(restored_window(w, level, tolerance_ppm) for w in channel.windows))


def saturated_peaks(channel: Channel) -> Floats:
    """A row for each saturated feature or peak, tallest first: its m/z, and when it starts and ends."""
    rows, features, level = [np.empty((4, 0))], channel.features, channel.instrument.saturation
    if features and features.is_saturated is not None:
        columns = np.array([features.mz, features.start_s, features.end_s, features.height])
        rows.append(columns[:, features.is_saturated])
    elif level and not features:
        for window in channel.windows:
            span = (e.start_s, e.end_s) if (e := window.elution) else (-np.inf, np.inf)
            columns = np.array(np.broadcast_arrays(window.peaks.mz, *span, window.peaks.height))
            rows.append(columns[:, is_clipped(window, level)])
    table = np.concatenate(rows, axis=1)
    return table[:3, tallest(table[3])].T


def saturation_warnings(channel: Channel, scans: Scans, most_named: int = 5) -> list[str]:
    if not (level := channel.instrument.saturation):
        return []
    mz = saturated_peaks(channel)[:, 0].tolist()
    if not mz:  # what was clipped is no feature, or was clipped in too few scans for their sum to show it
        ions = sorted(_ions_above(scans, CEILING_SHARE * level, _reach(0.0)), key=len, reverse=True)
        mz = [float(np.median(scans.mz[ion])) for ion in ions]
    if not mz:
        return []
    named = ", ".join(f"{each:.4f}" for each in mz[:most_named])
    more = f" and {len(mz) - most_named:,} more" if len(mz) > most_named else ""
    return [
        f"The detector saturated at a height of {level:.3g}, at m/z {named}{more}. "
        "The intensities and isotope ratios of those ions are estimates. Dilute the sample or inject less. "
        "If the level is wrong, set peaks.saturation_level."
    ]
