"""`summary.json`: what was read, chosen and explained. It holds nothing that varies between runs."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from adductspec._version import __version__
from adductspec.errors import InputError
from adductspec.io.results.tables import window_id
from adductspec.model import POLARITY_NAMES, Result

FORMAT_VERSION = 2  # format 1 lacks `instruments`, `polymers`, `composition` and `uv`
SIGNIFICANT_DIGITS = 10  # ample for any mass, and clear of the rounding noise of a sum


def write_summary(path: Path, result: Result) -> None:
    summary = {
        "format_version": FORMAT_VERSION,
        "adductspec_version": __version__,
        "n_molecules": len(result.molecules),
        "n_ions": sum(len(molecule.ions) for molecule in result.molecules),
        "explained_share": result.explained_share,
        **asdict(result.notes),
        "polymers": [asdict(polymer) for polymer in result.polymers],
        "composition": [asdict(figure) for figure in result.composition],
        "uv": [
            {"label": trace.label, "peaks": [asdict(when) | {"area": area} for when, area in trace.peaks]}
            for trace in result.uv
        ],
        "windows": [
            {
                "window_id": window_id(index),
                "channel": fit.channel,
                "polarity": POLARITY_NAMES[fit.polarity],
                "elution": asdict(fit.elution) if fit.elution else None,
                "is_profile": fit.is_profile,
            }
            for index, fit in enumerate(result.fits)
        ],
        "clusters": [
            {
                "window_id": window_id(match.window),
                "tolerance_mz": match.tolerance_mz,
                "explained_share": match.explained_share,
                "groups": [asdict(group) for group in match.groups],
                "responses": [{"ligand": n, "response": r, "error": e} for n, r, e in match.responses],
                "cosines": match.cosines,
            }
            for match in result.clusters
        ],
    }
    text = json.dumps(_plain(summary), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace")


def read_summary(path: Path) -> dict[str, Any]:
    summary = json.loads(path.read_text(encoding="utf-8"))
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"has format {version}, but this version reads {FORMAT_VERSION}"
        raise InputError(path, cause, "Upgrade adductspec.")
    return summary


def _plain(value: Any) -> Any:
    """The value in types that strict JSON has: no numpy, and null for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{SIGNIFICANT_DIGITS}g}") if math.isfinite(value) else None
    return value
