"""From the scans of a run to its channels, time windows and peaks."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from adductspec.config import PeakSettings
from adductspec.model import (
    POLARITY_NAMES,
    Channel,
    Choice,
    Elution,
    Features,
    Floats,
    Instrument,
    MzError,
    Notes,
    Picked,
    Profile,
    Scans,
    Spectrum,
    Window,
)
from adductspec.peaks.centroid_sums import N_PROBE_PEAKS, merge_centroids, scan_tolerance
from adductspec.peaks.channels import ScanGroup, group_scans, leave_out
from adductspec.peaks.chromatography.baselines import constant_ions, standing_out
from adductspec.peaks.chromatography.features import find_features
from adductspec.peaks.chromatography.traces import Linked, link_traces
from adductspec.peaks.chromatography.windows import (
    Stretch,
    find_eluting_ions,
    find_stretches,
    is_chromatography,
)
from adductspec.peaks.close_peaks import whole_tops_of_scans
from adductspec.peaks.profiles.centroid import Known, pick_peaks, pick_profile
from adductspec.peaks.profiles.noise import DETECTION_SNR
from adductspec.peaks.profiles.summing import ProfileSum, common_grid
from adductspec.peaks.rounding import rounding_mz
from adductspec.peaks.saturation import (
    mark_saturation,
    profile_saturation,
    restored_scans,
    run_saturation,
    saturation_warnings,
)
from adductspec.peaks.side_lobes import mark_side_lobes
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS, UNIT_REACH_MZ
from adductspec.runtime.process import return_freed_memory
from adductspec.runtime.threads import read_ahead

MAX_STITCH_WIDTH_SHARE = 0.7  # of the whole m/z span; wider ranges are one range with shifting ends
MIN_TRACED_SCANS = 10  # fewer hold no whole elution peak, so their sum is read instead
MAX_STITCH_DWELL_S = 60.0  # a scan range held for longer is a segment of a chromatographic method


@dataclass(slots=True)
class _Plan:
    """Which scans of a channel are summed together, and the sums so far."""

    group: ScanGroup
    scans: Scans
    positions: list[int]  # of `scans`, among the spectra as they are read
    ranges_mz: list[tuple[float, float] | None]
    is_chromatography: bool
    stretches: list[Stretch]
    windows: dict[Stretch, Window] = field(default_factory=dict)
    features: Features | None = None
    constant: Features | None = None
    instrument: Instrument = field(default=Instrument())  # what only the single scans show of it
    saturation: float | None = None
    elution_fwhm_s: float | None = None

    @property
    def label(self) -> str:
        return f"{POLARITY_NAMES[self.group.polarity]} {self.group.name}".strip()

    @property
    def is_traced(self) -> bool:
        return self.is_chromatography and len(self.scans.rt_s) >= MIN_TRACED_SCANS

    def elution(self, stretch: Stretch) -> Elution | None:
        if not self.is_chromatography:
            return None
        return Elution(*(float(self.scans.rt_s[i]) for i in (stretch.apex, stretch.first, stretch.stop - 1)))

    def overlap_weight(self, stretch: Stretch, mz: Floats) -> Floats:
        """Evens out a sum in which some m/z were scanned more often than others."""
        ranges = Counter(self.ranges_mz[stretch.first : stretch.stop])
        if len(ranges) == 1 or not len(mz):
            return np.ones(len(mz))

        def coverage(at_mz: Floats) -> Floats:
            counts = np.zeros(len(at_mz))
            for bounds, count in ranges.items():
                counts += count * ((at_mz >= bounds[0]) & (at_mz <= bounds[1]) if bounds else 1)
            return counts

        along_axis, counts = coverage(np.linspace(mz[0], mz[-1], 1001)), coverage(mz)
        usual = np.median(along_axis[along_axis > 0]) if along_axis.any() else 1.0
        return np.divide(usual, counts, out=np.ones(len(mz)), where=counts > 0)


def pick_run(read: Callable[[], Iterable[Spectrum]], settings: PeakSettings) -> Picked:
    """Pick the peaks of a run. `read` is called again if its profile scans are too many to hold."""
    notes = Notes()
    groups, held = group_scans(read_ahead(read()), settings, notes)
    plans = [_plan(group, settings, notes) for group in groups]
    plans = [plan for plan in plans if plan.stretches]

    tolerances_ppm = {}
    for plan in plans:
        plan.saturation, plan.elution_fwhm_s = settings.saturation_level, settings.elution_width_s
        if not plan.saturation and plan.group.is_profile and plan.group.fullest:
            plan.saturation = profile_saturation(plan.group.fullest, plan.scans)
        if not plan.group.is_profile and (tolerance_ppm := _pick_centroids(plan, held, settings)):
            tolerances_ppm[plan.label] = tolerance_ppm
    if profiles := [plan for plan in plans if plan.group.is_profile]:
        _pick_profiles(profiles, enumerate(read_ahead(read())) if held is None else held.items(), settings)

    _record_choices(plans, tolerances_ppm, settings, notes)
    channels = (
        Channel(
            plan.group.name,
            plan.group.polarity,
            tuple(plan.windows[stretch] for stretch in plan.stretches),
            plan.scans if plan.is_chromatography else None,
            plan.features,
            replace(plan.instrument, saturation=plan.saturation, elution_fwhm_s=plan.elution_fwhm_s),
            plan.constant,
        )
        for plan in plans
    )
    marked = tuple(mark_saturation(mark_side_lobes(channel)) for channel in channels)
    for channel, plan in zip(marked, plans, strict=True):
        notes.warnings += saturation_warnings(channel, plan.scans)
    return Picked(marked, notes)


def _plan(group: ScanGroup, settings: PeakSettings, notes: Notes) -> _Plan:
    is_timed = all(scan.rt_s is not None for scan in group.scans)
    ordered = sorted(group.scans, key=lambda scan: scan.rt_s or 0.0) if is_timed else group.scans
    if not is_timed and (settings.time_windows_s or settings.acquisition == "chromatography"):
        notes.warnings.append("Some scans have no retention time, so all are summed as an infusion.")
    windows_s = sorted(settings.time_windows_s) if is_timed else []
    if windows_s and settings.acquisition == "infusion":
        inside = [s for s in ordered if any(a <= (s.rt_s or 0.0) <= b for a, b in windows_s)]
        leave_out(notes, "scans outside the time windows", len(ordered) - len(inside), "set by the user")
        ordered = inside
    scans = Scans(
        np.array([scan.rt_s or 0.0 for scan in ordered]),
        np.cumsum([0, *(len(scan.mz) for scan in ordered)]),
        np.concatenate([np.empty(0), *(scan.mz for scan in ordered)]),
        np.concatenate([np.empty(0, np.float32), *(scan.height for scan in ordered)]),
    )
    ranges_mz = [scan.scan_range_mz for scan in ordered]
    plan = _Plan(group, scans, [scan.position for scan in ordered], ranges_mz, False, [])
    n, group.scans = len(ordered), []  # the packed copy replaces them
    del ordered
    if n > 1:
        return_freed_memory()

    if not is_timed or settings.acquisition == "infusion":
        plan.stretches = [Stretch(0, 0, n)] if n else []
    elif windows_s:
        plan.is_chromatography = True
        stop = 0
        for start_s, end_s in windows_s:  # where two touch, the scan on the border goes to the first
            first = max(stop, int(np.searchsorted(scans.rt_s, start_s)))
            stop = int(np.searchsorted(scans.rt_s, end_s, "right"))
            if stop > first:
                plan.stretches.append(_stretch(scans, first, stop))
        n_outside = n - sum(stretch.stop - stretch.first for stretch in plan.stretches)
        leave_out(notes, "scans outside the time windows", n_outside, "set by the user")
        plan.scans = _emptied_outside(scans, plan.stretches)
    elif settings.acquisition == "auto" and (
        n == 1 or group.elutes is False or _is_stitched(ranges_mz, scans.rt_s)
    ):
        plan.stretches = [Stretch(0, 0, n)]
    else:
        ions = find_eluting_ions(scans)
        is_known = settings.acquisition != "auto" or bool(group.elutes)
        plan.is_chromatography = is_known or is_chromatography(ions, scans.rt_s)
        plan.stretches = (find_stretches(ions) if plan.is_chromatography else []) or [_stretch(scans, 0, n)]
    if not plan.stretches:
        notes.warnings.append(f"No {plan.label} scan lies in the time windows. They are in seconds.")
    return plan


def _stretch(scans: Scans, first: int, stop: int) -> Stretch:
    totals = [scans.height[a:b].sum() for a, b in pairwise(scans.starts[first : stop + 1])]
    return Stretch(first, first + int(np.argmax(totals)), stop)


def _emptied_outside(scans: Scans, stretches: list[Stretch]) -> Scans:
    """The same scans, with no peaks in those outside the stretches."""
    inside = np.zeros(len(scans.rt_s), bool)
    for stretch in stretches:
        inside[stretch.first : stretch.stop] = True
    counts = np.diff(scans.starts)
    kept = np.repeat(inside, counts)
    return Scans(scans.rt_s, np.cumsum(np.append(0, counts * inside)), scans.mz[kept], scans.height[kept])


def _is_stitched(ranges_mz: list[tuple[float, float] | None], rt_s: Floats) -> bool:
    """Whether the scan range steps along the m/z axis, which would make every ion seem to elute."""
    visits = [bounds for bounds, _ in groupby(ranges_mz) if bounds]
    if len(visits) < 2 or len(set(visits)) < len(visits):
        return False
    span_mz = max(high for _, high in visits) - min(low for low, _ in visits)
    is_narrow = np.median([high - low for low, high in visits]) < MAX_STITCH_WIDTH_SHARE * span_mz
    is_stepping = visits in (sorted(visits), sorted(visits, reverse=True))
    return bool(is_narrow and is_stepping and np.ptp(rt_s) < MAX_STITCH_DWELL_S * len(visits))


def _cleaned(plan: _Plan, tolerance: MzError) -> Scans:
    """The scans with flat tops whole and saturated peaks restored. This finds the level."""
    scans, tolerance_ppm = plan.scans, tolerance.ppm
    if tolerance.mz:
        scans = whole_tops_of_scans(scans, UNIT_REACH_MZ)
        tolerance_ppm = 1e6 * tolerance.mz / max(scans.mz[scans.height.argmax()], 1.0)
    plan.saturation = plan.saturation or run_saturation(scans, tolerance_ppm, plan.is_chromatography)
    return restored_scans(scans, plan.saturation, tolerance_ppm) if plan.saturation else scans


def _trace(plan: _Plan, scans: Scans, tolerance: MzError) -> Linked:
    """Fill in the features, and the ions that are always there."""
    linked = link_traces(scans, tolerance)
    features, plan.elution_fwhm_s = find_features(linked, plan.elution_fwhm_s)
    plan.features = standing_out(features, linked, tolerance, plan.elution_fwhm_s)
    plan.constant = constant_ions(linked, plan.features, tolerance)
    return linked


def _pick_centroids(plan: _Plan, held: dict[int, Spectrum] | None, settings: PeakSettings) -> float | None:
    """Fill in the windows and features of centroid scans.

    Returns the tolerance in ppm, if any were merged.
    """
    plan.instrument = replace(plan.instrument, step_mz=rounding_mz(plan.scans.mz[:N_PROBE_PEAKS]))
    if settings.noise_level:
        plan.scans = _above(plan.scans, DETECTION_SNR * settings.noise_level)
    elif len(plan.positions) == 1 and held is not None:  # heights keep their full precision
        spectrum = held[plan.positions[0]]
        peaks = pick_peaks(spectrum.mz, spectrum.intensity, is_profile=False, min_snr=settings.min_snr)
        plan.windows[plan.stretches[0]] = Window(peaks, None, plan.elution(plan.stretches[0]))
        return None
    tolerance = scan_tolerance(plan.scans)
    scans = _cleaned(plan, tolerance)
    plan.instrument = replace(
        plan.instrument, scatter=MzError(tolerance.ppm / AGREEMENT_SIGMAS, tolerance.mz / AGREEMENT_SIGMAS)
    )
    if plan.is_traced:
        scans = _trace(plan, scans, tolerance).without_noise()
    for stretch in plan.stretches:
        mz, height = merge_centroids(scans, stretch.first, stretch.stop, tolerance)
        peaks = pick_peaks(
            mz, height * plan.overlap_weight(stretch, mz), is_profile=False, min_snr=settings.min_snr
        )
        plan.windows[stretch] = Window(peaks, None, plan.elution(stretch), stretch.stop - stretch.first)
    return tolerance.ppm


def _pick_profiles(
    plans: list[_Plan], spectra: Iterable[tuple[int, Spectrum]], settings: PeakSettings
) -> None:
    """Fill in the features of profile scans from their centroids, and their windows from their sums."""
    for plan in plans:
        tolerance = scan_tolerance(plan.scans)
        scans = _cleaned(plan, tolerance)
        if plan.is_traced:
            _trace(plan, scans, tolerance)
    _sum_windows(plans, spectra, settings)


def _sum_windows(plans: list[_Plan], spectra: Iterable[tuple[int, Spectrum]], settings: PeakSettings) -> None:
    """Finish each window with its last scan, so that one dense sum a channel is open at a time."""
    homes = {
        position: (index, stretch)
        for index, plan in enumerate(plans)
        for stretch in plan.stretches
        for position in plan.positions[stretch.first : stretch.stop]
    }
    missing = Counter(homes.values())
    grids: dict[int, Floats] = {}
    sums: dict[tuple[int, Stretch], ProfileSum] = {}
    for position, spectrum in spectra:
        if position not in homes:
            continue
        index, stretch = home = homes[position]
        plan, n_scans = plans[index], stretch.stop - stretch.first
        if n_scans == 1:
            peaks, profile = pick_profile(
                spectrum.mz,
                spectrum.intensity,
                min_snr=settings.min_snr,
                known=_known(settings, np.zeros(len(spectrum.mz)), 1),
            )
        else:
            if index not in grids:
                reference = plan.group.fullest or spectrum
                grids[index] = common_grid(reference.mz, plan.group.low_mz, plan.group.high_mz)
            if home not in sums:
                sums[home] = ProfileSum(grids[index])
            sums[home].add(spectrum.mz, spectrum.intensity)
            missing[home] -= 1
            if missing[home]:
                continue
            mz, total, sigma = sums.pop(home).result()
            weight = plan.overlap_weight(stretch, mz)
            peaks, profile = pick_profile(
                mz, total * weight, min_snr=settings.min_snr, known=_known(settings, sigma * weight, n_scans)
            )
            profile = Profile(
                profile.mz, profile.intensity.astype(np.float32), profile.noise.astype(np.float32)
            )
        plan.windows[stretch] = Window(peaks, profile, plan.elution(stretch), n_scans)


def _known(settings: PeakSettings, sigma: Floats, n_scans: int) -> Known:
    """`sigma` is the noise that the single scans of a sum have shown."""
    sigma = np.maximum(sigma, (settings.noise_level or 0.0) * np.sqrt(n_scans))
    is_known = n_scans > 1 or settings.noise_level
    return Known(sigma if is_known else None, settings.counting_noise or 0.0, settings.peak_width_mz or 0.0)


def _above(scans: Scans, least: float) -> Scans:
    kept = np.flatnonzero(scans.height > least)
    return Scans(scans.rt_s, np.searchsorted(kept, scans.starts), scans.mz[kept], scans.height[kept])


def _record_choices(
    plans: list[_Plan], tolerances_ppm: dict[str, float], settings: PeakSettings, notes: Notes
) -> None:
    def record(name: str, by_channel: dict[str, Any], is_given: object) -> None:
        values = list(by_channel.values())
        if values:
            is_shared = all(value == values[0] for value in values)
            notes.choices[name] = Choice(
                values[0] if is_shared else by_channel, "user" if is_given else "data"
            )

    kinds = {plan.label: "profile" if plan.group.is_profile else "centroid" for plan in plans}
    record("spectrum_type", kinds, settings.spectrum_type != "auto")
    modes = {plan.label: "chromatography" if plan.is_chromatography else "infusion" for plan in plans}
    record("acquisition", modes, set(modes.values()) == {settings.acquisition})
    windows_s = {
        plan.label: [[round(e.start_s, 3), round(e.end_s, 3)] for e in map(plan.elution, plan.stretches) if e]
        for plan in plans
        if plan.is_chromatography
    }
    record("time_windows_s", windows_s, settings.time_windows_s)
    record("merge_tolerance_ppm", tolerances_ppm, False)
    notes.choices["min_snr"] = Choice(settings.min_snr, "user" if settings.min_snr else "default")
