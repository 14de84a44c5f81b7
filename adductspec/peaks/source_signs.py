"""What the spectra themselves show of their ion source: the fragments of EI, or the peaks of linear MALDI."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.chem.elements import PROTON_DA
from adductspec.chem.search.subformulas import NOMINAL_ROUNDING_DA
from adductspec.chem.sources import (
    COLUMN_BLEED_MZ,
    EI,
    EI_CATIONS_MZ,
    MALDI,
    MAX_EI_MZ,
    Source,
    least_envelope_fwhm_da,
)
from adductspec.model import Channel, Flags, Floats, Heights, Ints, Picked, Profile, Scans, Window

SAME_ION_FWHM = 0.3  # of a broad peak, from where another charge of the same mass would lie
PROBED_PEAKS = 20  # of a spectrum or of a chromatogram: enough for a vote, and too few to match by chance
MIN_SHARE = 0.01  # of the tallest peak: lower peaks are as often background as sample
# An EI spectrum has this many of the common light cations, which hold this share of its signal more than by
# chance, and as many ions that have lost a hydrogen atom. Half of each is more than ESI gives.
MIN_EI_IONS, MIN_EI_SHARE = 5, 0.1


@dataclass(frozen=True, slots=True)
class Sign:
    source: Source
    is_sure: bool
    reason: str  # a clause for the user


def _by_nominal_mass(mz: Floats, height: Heights) -> Floats:
    """The last bin gathers all that is too heavy for EI."""
    nominal = np.floor(np.minimum(mz, MAX_EI_MZ) + NOMINAL_ROUNDING_DA).astype(np.int64)
    return sums_by(nominal, height, MAX_EI_MZ + 1)


def _above(height: Floats, background: Floats | float = 0.0) -> Floats:
    """The excess of the ions that double their background, and the noise that may fill every m/z."""
    present = np.flatnonzero(height)
    floor = np.maximum(background, np.median(height[present[0] : present[-1] + 1]) if len(present) else 0.0)
    return np.where(height >= 2 * floor, height - floor, 0.0)


def _maxima_with_feet(y: Floats) -> Ints:
    """Rows of each maximum, and of the lowest point on either side before a higher one.

    scipy.signal has this, but takes as long to import as a short run takes to analyse.
    """
    found = []
    for apex in (np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1).tolist():
        sides = (side[: int((side > y[apex]).argmax()) or None] for side in (y[apex::-1], y[apex:]))
        left, right = (int(side.argmin()) for side in sides)
        found.append((apex, apex - left, apex + right))
    return np.array(found, np.int64).reshape(-1, 3).T


def _eluting_spectra(scans: Scans) -> Iterator[Floats]:
    """The apexes of the clearest peaks of the total ion current, less what lies at their feet."""

    def spectrum(scan: int) -> Floats:
        own = slice(*scans.starts[scan : scan + 2])
        return _by_nominal_mass(scans.mz[own], scans.height[own])

    current = np.array([scans.height[a:b].sum(dtype=np.float64) for a, b in pairwise(scans.starts.tolist())])
    apexes, lefts, rights = _maxima_with_feet(current)
    rise = current[apexes] - np.maximum(current[lefts], current[rights])
    for k in tallest(rise, PROBED_PEAKS).tolist():
        if rise[k] >= MIN_SHARE * rise.max():
            yield _above(spectrum(apexes[k]), np.maximum(spectrum(lefts[k]), spectrum(rights[k])))


def _ei_likeness(height: Floats) -> float:
    """1 where a spectrum at whole m/z just meets the weakest of the marks of EI."""
    if not len(present := np.flatnonzero(height)):
        return 0.0
    is_ion = height >= MIN_SHARE * height.max()
    n_losses = (is_ion[:-1] & (height[1:] > height[:-1])).sum()  # an isotope would be the lower one
    light = height[EI_CATIONS_MZ] * is_ion[EI_CATIONS_MZ]
    n_ions = min(np.count_nonzero(light), n_losses)
    chance = np.isin(np.arange(present[0], present[-1] + 1), EI_CATIONS_MZ).mean()
    return float(min(n_ions / MIN_EI_IONS, (light.sum() / height.sum() - chance) / MIN_EI_SHARE))


def _ends_in_column_bleed(scans: Scans) -> bool:
    last = slice(scans.starts[-PROBED_PEAKS:][0], None)
    height = _by_nominal_mass(scans.mz[last], scans.height[last])
    return bool(height[COLUMN_BLEED_MZ].min() > np.sort(height)[-PROBED_PEAKS])


def _ei_sign(channel: Channel, window: Window) -> Sign | None:
    """Sure with all the marks of EI, or with half of them on a GC column. Either of those two is a doubt."""
    if channel.polarity < 0:
        return None
    spectra = list(_eluting_spectra(channel.scans)) if channel.scans else []
    spectra = spectra or [_above(_by_nominal_mass(window.peaks.mz, window.peaks.height))]
    # Each peak votes by its tallest ion, since the least of them may be ripples of the baseline.
    likeness, weights = np.array([(_ei_likeness(each), each.max()) for each in spectra]).T
    has_all, has_half = (bool(weights @ (likeness >= least) > weights.sum() / 2) for least in (1, 1 / 2))
    is_gc = channel.scans is not None and _ends_in_column_bleed(channel.scans)
    if has_half:
        return Sign(EI, has_all or is_gc, "its spectra hold the light fragments that EI makes")
    return Sign(EI, False, "the run ends in the bleed of a GC column") if is_gc else None


def _neighbouring_charges(mz: Floats, fwhm_mz: Floats) -> tuple[Ints, Flags]:
    """For each peak (row), its charge if another (column) had one more, and whether that one lies there."""
    own, other = mz[:, None] - PROTON_DA, mz - PROTON_DA
    charge = np.rint(other / np.where(own > other, own - other, np.inf)).astype(np.int64)
    is_there = np.abs(own * charge / (charge + 1) - other) <= SAME_ION_FWHM * fwhm_mz
    return charge, is_there & (charge >= MALDI.max_charge)


def _is_in_series(charge: Ints, is_next: Flags) -> Flags:
    """Whether each peak is one of three consecutive charges."""
    is_triple = is_next[:, :, None] & is_next & (charge[:, :, None] + 1 == charge)
    return np.any([is_triple.any(axis=axes) for axes in ((1, 2), (0, 2), (0, 1))], axis=0)


def _is_time_of_flight(profile: Profile) -> bool:
    """Whether the step grows as the root of m/z. It is even on a quadrupole, and grows faster in FT."""
    (low_mz, low_step), (high_mz, high_step) = (
        (np.median(half), np.median(np.diff(half))) for half in np.array_split(profile.mz, 2)
    )
    return bool(np.rint(2 * np.log(high_step / low_step) / np.log(high_mz / low_mz)) == 1)


def _maldi_sign(channel: Channel, window: Window) -> Sign | None:
    """Peaks that are whole envelopes of single charges, where electrospray would give charge series."""
    peaks = window.peaks
    if not window.profile or channel.features:
        return None
    tall = tallest(peaks.height, PROBED_PEAKS)
    tall = tall[peaks.height[tall] >= MIN_SHARE * peaks.height.max()]
    least_mz = least_envelope_fwhm_da(peaks.mz[tall])
    is_heavy = least_mz > 1  # an envelope must span isotopes, and matrix ions say nothing
    broad = tall[is_heavy & (peaks.fwhm_mz[tall] >= least_mz)]
    if peaks.height[broad].sum() <= max(peaks.height[tall[is_heavy]].sum(), peaks.height.max()) / 2:
        return None
    mz, height, fwhm_mz = peaks.mz[broad], peaks.height[broad], peaks.fwhm_mz[broad]
    charge, is_next = _neighbouring_charges(mz, fwhm_mz)
    if height[_is_in_series(charge, is_next)].sum() > height.sum() / 2:
        return None
    # Two charges alone may be a compact protein's. Close peaks fit some charge wherever they lie.
    is_telling = np.abs(mz - mz[0]) ** 2 > fwhm_mz[0] * mz[0]
    is_paired = (is_next[0] | is_next[:, 0])[is_telling][:1].any()
    # Charge series that overlap beyond telling fill one band, narrower than from 2+ to 1+.
    is_spread = mz.max() + fwhm_mz.max() >= 2 * (mz.min() - PROTON_DA)
    is_linear = _is_time_of_flight(window.profile)
    if not is_spread and (is_paired or not is_linear or len(broad) == PROBED_PEAKS):
        return None
    reason = "its peaks are broad and form no charge series"
    return Sign(MALDI, bool(is_spread and is_linear and not is_paired), reason)


def recognise_source(picked: Picked) -> Sign | None:
    """The source other than ESI that the strongest channel shows signs of."""
    windows = [(c, window) for c in picked.channels for window in c.windows if len(window.peaks)]
    if not windows:
        return None
    channel, window = max(windows, key=lambda pair: pair[1].peaks.height.sum())
    return _ei_sign(channel, window) or _maldi_sign(channel, window)
