"""Small ions as the arrays that `readings` takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adductspec.model import Flags, Floats, Instrument, Ints, Ion
from adductspec.peaks.tolerances import ELUTION_FWHM_SHARE

MIN_ERROR_MZ = 3e-4  # light ions scatter more than their ppm would say
APEX_ERROR_SHARE = 0.08  # of a peak's width
VISIBLE_FLOORS = 8.0  # an ion this many times the weakest peak would show a chlorine's M+2
CELLS_PER_MZ = 20
LEVELS = 48  # of height, in powers of two under the tallest ion


class IonTable(NamedTuple):
    """By rising m/z. Without chromatography every time is 0."""

    mz: Floats
    sigma_mz: Floats
    height: Floats
    charge: Ints  # without sign; 0 where no isotope shows it
    first_isotope: Floats  # over the monoisotopic peak; 0 if absent
    second_isotope: Floats  # likewise, but NaN if it would be too weak to see, or isotopes were removed
    apex_s: Floats
    sigma_s: Floats
    pinned: Ints  # the adduct that the user gave it, or -1
    must_be_plain: Flags  # where the evidence for another reading proved too weak
    standing: Floats  # see `readings.weigh_standing`
    first_scan: Ints
    trace_starts: Ints  # ion i's elution profile is `traces[trace_starts[i] : trace_starts[i + 1]]`
    traces: Floats
    by_time: Ints
    sorted_apex_s: Floats
    level: Ints
    cells: Ints  # the first ion at or above each 1 / CELLS_PER_MZ


def _isotopes(ions: Sequence[Ion]) -> tuple[Floats, Floats]:
    """Each ion's first and second isotope over its lightest peak."""
    owner = np.repeat(np.arange(len(ions)), [len(ion.peak_mz) for ion in ions])
    mz, charge = np.array([(ion.mz, abs(ion.charge)) for ion in ions]).T
    height = np.concatenate([ion.peak_height for ion in ions])
    isotope = np.rint((np.concatenate([ion.peak_mz for ion in ions]) - mz[owner]) * charge[owner])
    mono, first, second = (np.bincount(owner, height * (isotope == k), len(ions)) for k in range(3))
    mono = np.where(mono > 0, mono, np.inf)
    return first / mono, second / mono


def _timing(ion: Ion) -> tuple[float, float]:
    """Its apex, and its width as area over height, which a long tail hardly changes."""
    if not ion.elution:
        return 0.0, 0.0
    share = ion.trace.height.mean() / ion.trace.height.max() if ion.trace else ELUTION_FWHM_SHARE
    return ion.elution.apex_s, share * (ion.elution.end_s - ion.elution.start_s)


def tabulate(ions: Sequence[Ion], pinned: Ints, instrument: Instrument, error_s: float = 0.0) -> IonTable:
    """The ions must be by rising m/z."""
    mz, height, charge = np.array([(ion.mz, ion.intensity, abs(ion.charge)) for ion in ions]).T.copy()
    first, second = _isotopes(ions)
    # Unit resolution leaves a centroid at each dalton, whatever the charge.
    shows_charge = (charge > 1) | ((first + second > 0) & (not instrument.is_nominal))
    shows_charge |= np.array([ion.is_charge_stated for ion in ions])
    floor = np.concatenate([ion.peak_height for ion in ions]).min()
    apex_s, width_s = np.array([_timing(ion) for ion in ions]).T.copy()
    traces = [ion.trace.height if ion.trace else np.empty(0) for ion in ions]
    by_time = np.lexsort((-height, apex_s))
    return IonTable(
        mz=mz,
        sigma_mz=np.hypot(instrument.scatter.at(mz), MIN_ERROR_MZ),
        height=height,
        charge=(charge * shows_charge).astype(np.int64),
        first_isotope=first,
        second_isotope=np.where((height > VISIBLE_FLOORS * floor) & (first > 0), second, np.nan),
        apex_s=apex_s,
        sigma_s=np.hypot(error_s, APEX_ERROR_SHARE * np.nan_to_num(width_s)),
        pinned=pinned,
        must_be_plain=np.zeros(len(ions), bool),
        standing=np.ones(len(ions)),
        first_scan=np.array([ion.trace.first_scan if ion.trace else 0 for ion in ions]),
        trace_starts=np.cumsum([0, *map(len, traces)]),
        traces=np.concatenate(traces, dtype=np.float64),
        by_time=by_time,
        sorted_apex_s=apex_s[by_time],
        level=np.minimum(np.log2(height.max() / height), LEVELS - 1).astype(np.int64),
        cells=np.searchsorted(mz, np.arange(int((mz[-1] + 1) * CELLS_PER_MZ)) / CELLS_PER_MZ),
    )
