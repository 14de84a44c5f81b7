"""Small ions as the arrays that `readings` takes, with tolerances measured from their own isotopes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adductspec.arrays import robust_sigma
from adductspec.chem.elements import CARBON13_STEP_DA
from adductspec.model import Flags, Floats, Ints, Ion

# Isotopes share a calibration, but distant adducts do not: no difference is trusted beyond these.
MIN_ERROR_PPM, MIN_ERROR_MZ = 1.5, 3e-4
DEFAULT_ERROR_PPM = 5.0  # where no ion has an isotope
MAX_ERROR_PPM = 60.0
TRIAL_IONS = 30
APEX_ERROR_SHARE = 0.08  # of a peak's width
WIDTH_SHARE = 0.4  # of its duration, where its shape is unknown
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


def _isotopes(ions: Sequence[Ion]) -> tuple[Floats, Floats, Floats]:
    """Each ion's first and second isotope over its lightest peak, and the first's m/z less that of 13C."""
    owner = np.repeat(np.arange(len(ions)), [len(ion.peak_mz) for ion in ions])
    mz, charge = np.array([(ion.mz, abs(ion.charge)) for ion in ions]).T
    step_mz = np.concatenate([ion.peak_mz for ion in ions]) - mz[owner]
    height = np.concatenate([ion.peak_height for ion in ions])
    isotope = np.rint(step_mz * charge[owner])
    mono, first, second = (np.bincount(owner, height * (isotope == k), len(ions)) for k in range(3))
    order = np.argsort(height, kind="stable")
    order = order[isotope[order] == 1]
    first_step_mz = np.full(len(ions), np.nan)
    first_step_mz[owner[order]] = step_mz[order]  # the tallest is written last
    mono = np.where(mono > 0, mono, np.inf)
    return first / mono, second / mono, first_step_mz - CARBON13_STEP_DA / charge


def _error_ppm(mz: Floats, height: Floats, deviation_mz: Floats) -> float:
    """The scatter of a difference of two m/z, from the 13C steps of the tallest ions."""
    order = np.argsort(-height, kind="stable")
    order = order[~np.isnan(deviation_mz[order])][:TRIAL_IONS]
    if not len(order):
        return DEFAULT_ERROR_PPM
    measured = robust_sigma(deviation_mz[order] / mz[order]) * 1e6
    return min(max(measured, MIN_ERROR_PPM), MAX_ERROR_PPM)


def _timing(ion: Ion) -> tuple[float, float]:
    """Its apex, and its width as area over height, which a long tail hardly changes."""
    if not ion.elution:
        return 0.0, 0.0
    share = ion.trace.height.mean() / ion.trace.height.max() if ion.trace else WIDTH_SHARE
    return ion.elution.apex_s, share * (ion.elution.end_s - ion.elution.start_s)


def tabulate(
    ions: Sequence[Ion], pinned: Ints, error_ppm: float | None = None, error_s: float = 0.0
) -> tuple[IonTable, float]:
    """The ions, which must be by rising m/z, and the m/z error that was used."""
    mz, height, charge = np.array([(ion.mz, ion.intensity, abs(ion.charge)) for ion in ions]).T.copy()
    first, second, deviation_mz = _isotopes(ions)
    error_ppm = error_ppm or _error_ppm(mz, height, deviation_mz)
    floor = np.concatenate([ion.peak_height for ion in ions]).min()
    apex_s, width_s = np.array([_timing(ion) for ion in ions]).T.copy()
    traces = [ion.trace.height if ion.trace else np.empty(0) for ion in ions]
    by_time = np.lexsort((-height, apex_s))
    table = IonTable(
        mz=mz,
        sigma_mz=np.hypot(error_ppm * 1e-6 * mz, MIN_ERROR_MZ),
        height=height,
        charge=(charge * ((first + second > 0) | (charge > 1))).astype(np.int64),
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
    return table, error_ppm
