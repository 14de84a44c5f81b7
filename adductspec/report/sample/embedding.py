"""What a page carries within it: its data, its scripts and plotly.js.

Data travels as base64, so no text of a user's can end a script element.
"""

import base64
import gzip
import json
import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from adductspec.model import Floats, Heights

SCRIPT_FOLDER = Path(__file__).parents[1] / "scripts"
HEIGHT_FORMAT = ".4g"  # finer than any screen
GZIP_LEVEL = 6  # 9 takes several times as long on numbers, for a hundredth less


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, GZIP_LEVEL, mtime=0)).decode("ascii")


def packed_json(value: Any) -> str:
    return _packed(json.dumps(value, separators=(",", ":"), allow_nan=False).encode("ascii"))


@cache
def packed_plotly() -> str:
    # Found, not imported: the file is all that is needed.
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("No module named 'plotly'")
    return _packed((Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes())


def script(name: str) -> str:
    return (SCRIPT_FOLDER / f"{name}.js").read_text(encoding="utf-8")


def rounded(value: float | None, decimals: int) -> float | None:
    """None for what is unknown, since JSON has no NaN."""
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


def positions(values: Floats, decimals: int) -> list[float]:
    return np.round(np.asarray(values, np.float64), decimals).tolist()


def heights(values: Heights) -> list[float]:
    return [float(format(value, HEIGHT_FORMAT)) if math.isfinite(value) else 0.0 for value in values.tolist()]
