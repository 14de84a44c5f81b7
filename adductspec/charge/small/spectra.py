"""Small ions among the peaks that the charge series of a spectrum leave."""

from dataclasses import replace

import numpy as np

from adductspec.charge.limits import MAX_SINGLE_CHARGE_FWHM_MZ, MIN_UNEXPLAINED, Limits
from adductspec.charge.small.envelopes import SmallPeaks, envelope_ions
from adductspec.model import Flags, Floats, Ion, Peaks
from adductspec.peaks.tolerances import MIN_ION_SNR

# A peak under this share of a series' peak, and about this near it, is a side lobe or a minor form of it.
SHADOW_SHARE, SHADOW_REACH_MZ = 0.03, 1.0
# Where charge series dominate, a small ion needs isotopes and the first of these shares of the base peak,
# or else the second.
MIN_SIDE_HEIGHT, MIN_LONE_SIDE_HEIGHT = 0.002, 0.05
PURITY_REACH_MZ = 1.5  # to where the isotopes of a misread envelope would lie
MIN_ISOTOPE_PER_DA = 2.5e-4  # first isotope over monoisotopic peak: half that of a peptide


def find_small_ions(peaks: Peaks, left: Floats, limits: Limits, is_beside_series: bool) -> list[Ion]:
    """`left` is the height of each peak that no charge series explains."""
    left = left * ~_is_in_shadow(peaks, left)
    # At unit resolution the second isotope widens the first, as a shoulder.
    widest_mz = MAX_SINGLE_CHARGE_FWHM_MZ + min(limits.instrument.fwhm_mz, MAX_SINGLE_CHARGE_FWHM_MZ) * (
        limits.instrument.analyser == "quadrupole"
    )
    free = np.flatnonzero((left > MIN_UNEXPLAINED * peaks.height) & ~(peaks.fwhm_mz > widest_mz))
    mz, height, is_faint, noise = peaks.mz[free], left[free], is_noise(peaks)[free], (left / peaks.snr)[free]
    base_height = float(peaks.height.max()) if is_beside_series else 0.0

    may_stand_alone = ~is_faint & (height >= MIN_LONE_SIDE_HEIGHT * base_height)
    candidates = SmallPeaks(mz, height, *np.zeros((3, len(free))))
    monos, ions = envelope_ions(candidates, limits, may_stand_alone, MIN_SIDE_HEIGHT * base_height)
    below = np.append(0.0, np.cumsum(left * ~is_noise(peaks)))

    def with_purity(ion: Ion) -> Ion:
        first, stop = np.searchsorted(peaks.mz, (ion.mz - PURITY_REACH_MZ, ion.peak_mz[-1] + PURITY_REACH_MZ))
        return replace(ion, purity=ion.intensity / max(float(below[stop] - below[first]), ion.intensity))

    return [
        with_purity(ion)
        for ion, mono in zip(ions, monos.tolist(), strict=True)
        if (not is_faint[mono] or ion.peak_height.max() >= MIN_ION_SNR * noise[mono])
        and (not is_beside_series or _is_convincing(ion, base_height, limits.instrument.is_nominal))
    ]


def is_noise(peaks: Peaks) -> Flags:
    """Whether each peak of a profile is too low to be an ion on its own. Centroids have no known noise."""
    return (peaks.snr < MIN_ION_SNR) & ~np.isnan(peaks.fwhm_mz)


def _is_in_shadow(peaks: Peaks, left: Floats) -> Flags:
    """Whether each peak is slight beside the envelope of a charge series."""
    cell = (peaks.mz // SHADOW_REACH_MZ).astype(np.int64)
    cell -= cell[0] - 1
    shadow = np.zeros(cell[-1] + 2)
    np.maximum.at(shadow, cell, peaks.height - left)
    return left < SHADOW_SHARE * np.maximum.reduce([shadow[cell - 1], shadow[cell], shadow[cell + 1]])


def _is_convincing(ion: Ion, base_height: float, is_nominal: bool) -> bool:
    """Whether a small ion is more than a chance spacing among the minor forms of large ones."""
    if (n_isotopes := ion.n_isotopes) < 2 or is_nominal:  # where any two peaks may be a dalton apart
        return ion.intensity >= MIN_LONE_SIDE_HEIGHT * base_height
    first, *later = ion.peak_height.tolist()
    least_second = MIN_ISOTOPE_PER_DA * ion.mz * abs(ion.charge) * first
    least_isotopes = 3 if least_second > 0.25 * first else 2  # a heavy ion must show more of itself
    is_shaped = n_isotopes >= least_isotopes and max(later) >= least_second
    return is_shaped and ion.intensity >= MIN_SIDE_HEIGHT * base_height
