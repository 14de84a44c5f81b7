"""The MS1 spectra of a file in any supported format."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adductspec.errors import InputError
from adductspec.io.formats import detect_format, is_spectrum_file, sample_name
from adductspec.io.source import COPY_AGAIN
from adductspec.io.spectra.mobility import merge_jitter
from adductspec.io.spectra.stored import MAX_INTENSITY, MAX_MZ, MAX_POINTS, Damaged, StoredScan, Tally
from adductspec.model import POLARITY_NAMES, Floats, Notes, Spectrum

__all__ = ["ScanSource", "Tally", "inspect_file", "is_spectrum_file", "read_spectra", "sample_name"]

# Subtracting a baseline leaves many points a little below zero. Few or deep ones mean damage.
_MIN_BASELINE_POINTS = 20
_MAX_BASELINE_DEPTH = 0.5  # of the highest peak
_CLIPPED = "Intensities below zero, as left by baseline subtraction, were set to zero."


@dataclass(slots=True)
class ScanSource:
    """The MS1 spectra of a file, to be read as often as needed. The first reading fills `tally`."""

    path: Path
    tally: Tally
    on_scan: Callable[[], None] | None = None
    columns: Sequence[str] = ()  # of m/z and intensity in a text spectrum, if the user has named them

    def read(self) -> Iterator[Spectrum]:
        tally = Tally() if self.tally.format else self.tally
        for spectrum in read_spectra(self.path, tally, self.columns):
            if self.on_scan:
                self.on_scan()
            yield spectrum
        if not tally.ms1_spectra:
            held = " and ".join(f"{count} {kind}" for kind, count in sorted(tally.skipped.items()))
            cause = f"it holds no MS1 spectra, only {held} spectra" if held else "it holds no MS1 spectra"
            remedy = "Give a file with full scans, or convert it again keeping MS level 1."
            raise InputError(self.path, cause, remedy)

    def add_to(self, notes: Notes) -> None:
        """Put what the file held ahead of what peak picking has noted."""
        tally = self.tally
        facts = {"format": tally.format, "ion_source": tally.ion_source, "ms1_spectra": tally.ms1_spectra}
        facts |= {key: value for key in ("instrument", "acquired") if (value := getattr(tally, key))}
        notes.read = facts | notes.read
        notes.left_out[:0], notes.warnings[:0] = tally.left_out, tally.warnings


def read_spectra(path: Path, tally: Tally | None = None, columns: Sequence[str] = ()) -> Iterator[Spectrum]:
    """Stream the MS1 mass spectra in the file's order, empty ones too, and fill `tally` on the way.

    Ion mobility is collapsed: the mobility scans of a frame are summed, each ion into one peak.
    A damaged file raises `InputError` when the damage is reached, so read to the end.
    """
    frame: list[StoredScan] = []
    frame_points = 0
    for scan in _stored_scans(path, Tally() if tally is None else tally, columns):
        if frame and not _same_frame(frame[0], scan):
            yield _spectrum(frame)
            frame, frame_points = [], 0
        if scan.is_mobility_scan and scan.rt_s is not None:
            frame.append(scan)
            if (frame_points := frame_points + len(scan.mz)) > MAX_POINTS:
                cause = f"the mobility scans of one frame pass the limit of {MAX_POINTS:,} points"
                raise InputError(path, cause, COPY_AGAIN)
        else:
            yield _spectrum([scan])
    if frame:
        yield _spectrum(frame)


def inspect_file(path: Path, columns: Sequence[str] = ()) -> dict[str, Any]:
    """Describe the MS1 spectra as stored, before any sorting or merging. The result is plain JSON."""
    tally = Tally()
    channels: Counter[tuple[str, int | None]] = Counter()
    points, empty, intensity_sum = 0, 0, 0.0
    times_s: list[float] = []
    for scan in _stored_scans(path, tally, columns):
        channels[scan.channel, scan.polarity] += 1
        points, empty = points + len(scan.mz), empty + (not len(scan.mz))
        intensity_sum += float(scan.intensity.sum())
        if scan.rt_s is not None:
            times_s.append(scan.rt_s)
    return {
        "format": tally.format,
        "ion_source": tally.ion_source,
        "instrument": tally.instrument,
        "acquired": tally.acquired,
        "ms1_spectra": tally.ms1_spectra,
        "ms1_positive": sum(count for (_, polarity), count in channels.items() if polarity == 1),
        "ms1_negative": sum(count for (_, polarity), count in channels.items() if polarity == -1),
        "ms1_empty": empty,
        "ms1_points": points,
        "ms1_intensity_sum": intensity_sum,
        "rt_first_s": times_s[0] if times_s else None,
        "rt_last_s": times_s[-1] if times_s else None,
        "channels": [
            {"channel": channel, "polarity": POLARITY_NAMES.get(polarity or 0), "spectra": count}
            for (channel, polarity), count in channels.items()
        ],
        "left_out": tally.left_out,
        "warnings": tally.warnings,
    }


def _stored_scans(path: Path, tally: Tally, columns: Sequence[str]) -> Iterator[StoredScan]:
    tally.format = (found := detect_format(path)).name
    if found.holds_features:
        cause = "it is a feature table, which holds no spectra: its peaks are already picked"
        raise InputError(path, cause, "Give it to `adductspec run` or `adductspec analyze` as it is.")
    try:
        for scan in found.reader().read(path, tally, *[columns] * (found.name == "text")):
            _check(scan, tally)
            tally.ms1_spectra += 1
            yield scan
    except Damaged as error:
        raise InputError(path, str(error), COPY_AGAIN) from error


def _check(scan: StoredScan, tally: Tally) -> None:
    where = f"spectrum {scan.id!r}"
    if len(scan.mz) != len(scan.intensity):
        raise Damaged(f"{where} has {len(scan.mz)} m/z values but {len(scan.intensity)} intensities")
    if not len(scan.mz):
        return
    if not 0 <= scan.mz.min() <= (last_mz := scan.mz.max()) < np.inf:
        raise Damaged(f"{where} has an m/z that is negative, infinite or NaN")
    lowest, highest = scan.intensity.min(), scan.intensity.max()
    if not -np.inf < lowest <= highest < np.inf:
        raise Damaged(f"{where} has an intensity that is infinite or NaN")
    if last_mz > MAX_MZ or highest > MAX_INTENSITY:
        raise Damaged(f"{where} passes the limit of m/z {MAX_MZ:g} or of an intensity of {MAX_INTENSITY:g}")
    if lowest < 0:
        if (scan.intensity < 0).sum() < _MIN_BASELINE_POINTS or -lowest > _MAX_BASELINE_DEPTH * highest:
            at_mz = scan.mz[scan.intensity.argmin()]
            raise Damaged(f"{where} has a negative intensity, {lowest:g} at m/z {at_mz:.4f}")
        if _CLIPPED not in tally.warnings:
            tally.warnings.append(_CLIPPED)


def _same_frame(first: StoredScan, scan: StoredScan) -> bool:
    same = (first.rt_s, first.polarity, first.channel) == (scan.rt_s, scan.polarity, scan.channel)
    return same and scan.is_mobility_scan


def _spectrum(frame: Sequence[StoredScan]) -> Spectrum:
    first = frame[0]
    mz, intensity = first.mz, first.intensity
    if len(frame) > 1:
        mz = np.concatenate([scan.mz for scan in frame])
        intensity = np.concatenate([scan.intensity for scan in frame])
    mz, intensity = _ascending(np.ascontiguousarray(mz), np.maximum(intensity, 0.0))
    # Profiles share a grid, so their points have added up already. Only they hold zeros.
    is_frame = len(frame) > 1 or first.has_mobility_array
    is_merged = is_frame and not first.labelled_profile and bool(intensity.all())
    if is_merged:
        mz, intensity = merge_jitter(mz, intensity)
    return Spectrum(
        mz=mz,
        intensity=intensity,
        id=first.id,
        rt_s=first.rt_s,
        polarity=first.polarity,
        channel=first.channel,
        scan_range_mz=first.scan_range_mz,
        labelled_profile=False if is_merged else first.labelled_profile,
    )


def _ascending(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    if (mz[1:] > mz[:-1]).all():
        return mz, intensity
    distinct, place = np.unique(mz, return_inverse=True)
    return distinct, np.bincount(place, weights=intensity).astype(np.float64, copy=False)
