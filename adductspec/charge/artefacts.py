"""Act on what peak picking found of the instrument's artefacts: side lobes and saturation."""

from dataclasses import replace

import numpy as np

from adductspec.model import Channel, ChannelIons, Floats, Ion, Peaks
from adductspec.peaks.saturation import saturated_peaks


def without_side_lobes(channel: Channel) -> tuple[Channel, float]:
    """The channel less the peaks whose signal-to-noise is 0, and their summed height."""
    windows, height = [], 0.0
    for window in channel.windows:
        peaks, kept = window.peaks, window.peaks.snr != 0
        columns = (peaks.mz, peaks.height, peaks.fwhm_mz, peaks.area, peaks.snr)
        windows.append(window if kept.all() else replace(window, peaks=Peaks(*(c[kept] for c in columns))))
        height += float(peaks.height[~kept].sum())
    return replace(channel, windows=tuple(windows)), height


def with_saturation(ions: ChannelIons, channel: Channel) -> ChannelIons:
    """Flag each ion that holds a saturated peak."""
    if not len(clipped := saturated_peaks(channel)):
        return ions
    # A series comes from a window's sum, so its peaks lie near those of the features and not on them.
    reach = 3e-6 * ions.error_ppm
    series = tuple(
        replace(s, ions=tuple(_flagged(i, clipped, reach + s.width_da / s.mass_da / 2) for i in s.ions))
        for s in ions.series
    )
    return replace(ions, series=series, small=tuple(_flagged(ion, clipped, 0.0) for ion in ions.small))


def _flagged(ion: Ion, clipped: Floats, reach: float) -> Ion:
    mz, start_s, end_s = clipped.T
    if ion.elution:
        mz = mz[(start_s <= ion.elution.apex_s) & (ion.elution.apex_s <= end_s)]
    is_saturated = (np.abs(ion.peak_mz[:, None] - mz) <= reach * mz).any()
    return replace(ion, is_saturated=True) if is_saturated else ion
