"""The Orbitrap and FT-ICR full scans of a Thermo raw file, through opentfraw.

That reader was made without the vendor's specification. It misplaces ion-trap profiles, and can take
fragment scans for full scans. So a scan is read only if its filter, its trailer and the index agree on it,
and its profile only if that lies under the vendor's own centroids.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adductspec.errors import InputError
from adductspec.io.spectra.scan_kinds import channel_name
from adductspec.io.spectra.stored import MAX_POINTS, Damaged, StoredScan, Tally
from adductspec.io.vendors import INSTALL_A_CONVERTER
from adductspec.model import Floats

# A scan that ends below this holds no unresolved protein, so the vendor's centroids lose nothing.
MAX_CENTROID_RANGE_MZ = 1250.0
BASE_PEAK_PPM, MIN_BASE_SHARE = 50.0, 0.5  # a profile has a point this near its base peak, and this tall
CENTROIDS_INSTEAD = (
    "The profiles could not be read rightly, so the vendor's centroids are used. For proteins whose isotopes "
    "are not resolved, install ThermoRawFileParser."
)
_FULL_SCAN = re.compile(r"FTMS (?:\{[\d,]+\} +)?[+-] [pc] (?!.*\bd\b).*Full (?:lock )?ms \[")


def _is_full_scan(scan: Mapping[str, Any], trailer: Mapping[str, Any]) -> bool:
    def number(label: str) -> float:
        return value if isinstance(value := trailer.get(label), int | float) else 0.0

    has_master = number("Master Scan Number:") > 0 or number("Master Index:") > 0
    # A full scan states no isolation, or else its whole range.
    is_isolated = 0 < number("MS2 Isolation Width:") < (scan["high_mz"] - scan["low_mz"]) / 2
    return bool(_FULL_SCAN.match(scan["filter_string"] or "")) and not (has_master or is_isolated)


def _fits_index(scan: Mapping[str, Any], mz: Floats, height: Floats) -> bool:
    """A file that was cut to a range of m/z may lack the index's base peak, but has none taller."""
    if not len(mz):
        return not scan["base_peak_intensity"]
    is_inside = (mz > scan["low_mz"] - 1) & (mz < scan["high_mz"] + 1)
    return bool(is_inside.all() and MIN_BASE_SHARE * height.max() <= scan["base_peak_intensity"])


def _lies_under(profile: Floats, centroids: Floats) -> bool:
    if not centroids.size or profile.shape[1] > MAX_POINTS or not np.isfinite(profile).all():
        return False
    base_mz, base_height = centroids[:, centroids[1].argmax()]
    is_near = np.abs(profile[0] - base_mz) <= BASE_PEAK_PPM * 1e-6 * base_mz
    return bool(profile[1, is_near].max(initial=0.0) >= MIN_BASE_SHARE * base_height)


def _scans(raw: Any, tally: Tally) -> Iterator[StoredScan]:
    for number in range(raw.first_scan, raw.last_scan + 1):
        scan = raw.scan(number)
        if scan["ms_level"] > 1:
            tally.skipped["MSn"] += 1
            continue
        points = np.array(raw.peaks(number), np.float64)
        if not (_is_full_scan(scan, raw.scan_parameters(number) or {}) and _fits_index(scan, *points)):
            tally.skipped["unproven"] += 1
            continue
        is_profile = scan["scan_mode"] == "profile" and scan["high_mz"] >= MAX_CENTROID_RANGE_MZ
        if is_profile:
            profile = np.array(raw.profile(number), np.float64)
            if is_profile := _lies_under(profile, points):
                points = profile
            elif points.size and CENTROIDS_INSTEAD not in tally.warnings:
                tally.warnings.append(CENTROIDS_INSTEAD)
        line = scan["filter_string"]
        tally.ion_source = next(iter(re.findall(r" [pc] ([A-Z]+) ", line)), "").replace("NSI", "ESI") or None
        yield StoredScan(
            points[0],
            points[1],
            id=f"controllerType=0 controllerNumber=1 scan={number}",
            rt_s=60 * scan["retention_time"],
            polarity=1 if scan["polarity"] == "+" else -1,
            channel=channel_name(filter_line=line, faims_v=scan["faims_cv"] or None),
            scan_range_mz=(scan["low_mz"], scan["high_mz"]),
            labelled_profile=is_profile,
        )


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    try:
        import opentfraw
    except ImportError:
        raise InputError(path, "it is a vendor's raw file", INSTALL_A_CONVERTER) from None
    try:
        raw = opentfraw.RawFile(str(path))
        tally.instrument, tally.analyser = raw.instrument_model, "orbitrap"
        yield from _scans(raw, tally)
    except (MemoryError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # a panic in its Rust is no Exception
        raise Damaged(
            f"it is cut off, damaged or a vendor's layout that opentfraw cannot read ({error})"
        ) from error
    if unproven := tally.skipped["unproven"]:
        if not tally.ms1_spectra:
            raise InputError(
                path, "none of its scans is surely a Fourier-transform full scan", INSTALL_A_CONVERTER
            )
        tally.warnings.append(
            f"{unproven} scans were left out, as they are not surely Fourier-transform full scans. "
            "Install ThermoRawFileParser to read them."
        )
