"""The section of a sample's page that shows its recalibration."""

from typing import Any

from adductspec.chem.background import SERIES
from adductspec.model import Notes
from adductspec.report.wording import signed

_ERRORS = ("before_ppm", "after_ppm", "leave_one_out_ppm")


def calibration_rows(notes: Notes) -> list[dict[str, Any]]:
    """One row for each channel that was recalibrated, with its numbers as text."""
    return [
        {
            "channel": f"{record['polarity']} {record['channel']}".strip(),
            "reference": SERIES[name].label if (name := record["reference"]) in SERIES else name,
            "model": record["model"],
            "used": f"{record['n_used']} of {len(record['points'])}",
            "range": " to ".join(dict.fromkeys(f"{mz:.0f}" for mz in record["range_mz"])),
            "errors": ["" if (rms := record[f"rms_{key}"]) is None else f"{rms:.2f}" for key in _ERRORS],
            "is_checked": record["rms_leave_one_out_ppm"] is not None,
            "points": list(map(_point, record["points"])),
        }
        for record in notes.calibration
    ]


def _point(point: dict[str, Any]) -> list[str]:
    errors = ("" if point[key] is None else signed(point[key], 2) for key in _ERRORS)
    used = "yes" if point["used"] else "no"
    return [f"{point['reference_mz']:.5f}", f"{point['measured_mz']:.5f}", *errors, used]
