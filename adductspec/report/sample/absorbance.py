"""The UV traces of a sample's page."""

from typing import Any

from adductspec.model import Absorbance, Result
from adductspec.report.sample.embedding import heights, positions
from adductspec.report.sample.thinning import thin_line
from adductspec.report.wording import percent

MAX_POINTS = 3000


def _peaks(trace: Absorbance) -> list[dict[str, Any]]:
    total = sum(area for _, area in trace.peaks) or 1.0
    return [
        {
            "apexS": when.apex_s,
            "spanS": [when.start_s, when.end_s],
            "area": area / 60,
            "percent": percent(area / total),
        }
        for when, area in trace.peaks
    ]


def uv_data(result: Result) -> list[dict[str, Any]]:
    """Areas are in the file's unit times minutes."""
    rows = []
    for trace in result.uv:
        kept = thin_line(trace.height - trace.height.min(), MAX_POINTS)
        points = {"rtS": positions(trace.rt_s[kept], 2), "height": heights(trace.height[kept])}
        rows.append({"label": trace.label[:200], **points, "peaks": _peaks(trace)})
    return rows
