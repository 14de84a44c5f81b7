"""An instrument's description in words, for the page and the terminal."""

from collections.abc import Mapping
from typing import Any

_ANALYSERS = {"ft": "Fourier transform", "tof": "time of flight", "quadrupole": "quadrupole or ion trap"}


def instrument_rows(record: Mapping[str, Any]) -> list[tuple[str, str, bool]]:
    """For an entry of `Notes.instruments`: each part's name, its value, and whether the user set it."""
    at = f"at m/z {record['reference_mz']:,.0f}"
    resolution = "unit resolution or less" if record["is_unit_resolution"] else "accurate mass"
    is_profile = record["is_profile"]
    rows = {
        "analyser": ("Analyser", f"{_ANALYSERS.get(record['analyser'], 'unknown')}, {resolution}"),
        "source": ("Source", record["source"]),
        "is_profile": ("Data", "profile" if is_profile else "centroid"),
        "fwhm_mz": ("Peak width", f"{'' if is_profile else 'under '}{record['fwhm_mz']:.2g} {at}"),
        "step_mz": ("Sampling step" if is_profile else "m/z rounded to", f"{record['step_mz']:.2g}"),
        "scatter": ("Scatter of m/z", _error(record["scatter"])),
        "calibration": ("Likely calibration error", _error(record["calibration"])),
        "max_resolved_charge": ("Isotopes resolved up to charge", f"{record['max_resolved_charge']} {at}"),
        "noise": ("Noise in a scan", f"{record['noise']:.3g}"),
        "counting_noise": ("Counting noise", f"variance of {record['counting_noise']:.3g} times the height"),
        "saturation": ("Saturation", f"at a height of {record['saturation'] or 0:.3g}"),
        "elution_fwhm_s": ("Elution peak width", f"{(record['elution_fwhm_s'] or 0) / 60:.2g} min"),
    }
    return [
        (name, text, key in record["set_by_user"])
        for key, (name, text) in rows.items()
        if record[key] or key == "is_profile"
    ]


def instrument_title(record: Mapping[str, Any]) -> str:
    return f"{record['polarity']} {record['channel']}".strip()


def _error(error: Mapping[str, float]) -> str:
    parts = [f"{error['ppm']:.3g} ppm"] * bool(error["ppm"]) + [f"{error['mz']:.2g} m/z"] * bool(error["mz"])
    return " and ".join(parts)
