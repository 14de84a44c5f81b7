"""The sections on background series and on matched clusters. Their plots are SVG, and need no script."""

from collections import defaultdict
from typing import Any

import numpy as np

from adductspec.io.results.tables import molecule_id, window_id
from adductspec.model import POLARITY_NAMES, ClusterMatch, Floats, Result
from adductspec.report.sample.headline import N_COLOURS
from adductspec.report.wording import percent

MAX_PLOTTED_MATCHES = 4  # of a run's windows; clusters.tsv has all
MAX_NAMED_MOLECULES = 3
LEFT, WIDTH, HALF_HEIGHT = 50.0, 930.0, 130.0  # of the plot, in the units of its viewBox
LEAST_STICK = 0.3  # in those units: a shorter one would not show
TICK_STEPS_MZ, MAX_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000), 14
MODEL_NAMES = {
    "equal": "Each combination counts 1",
    "statistical": "Each counts its multinomial coefficient",
    "response": "That, times its ligands' responses",
}


def background_rows(result: Result) -> list[dict[str, Any]]:
    """A row for each series and polarity."""
    members = defaultdict(list)
    for index, molecule in enumerate(result.molecules):
        if molecule.background:
            members[molecule.background, molecule.polarity].append(index)
    total, rows = sum(molecule.intensity for molecule in result.molecules) or 1.0, []
    for (label, polarity), indices in members.items():
        molecules = [result.molecules[index] for index in indices]
        mz = [each.ion.mz for molecule in molecules for each in molecule.ions]
        more = f" and {len(indices) - MAX_NAMED_MOLECULES} more" if len(indices) > MAX_NAMED_MOLECULES else ""
        rows.append(
            {
                "label": label,
                "polarity": POLARITY_NAMES[polarity],
                "number": indices[0] + 1,
                "ids": ", ".join(map(molecule_id, indices[:MAX_NAMED_MOLECULES])) + more,
                "n_ions": len(mz),
                "span": f"{min(mz):,.3f} to {max(mz):,.3f}",
                "percent": percent(sum(molecule.intensity for molecule in molecules) / total),
            }
        )
    return rows


def _sticks(x: Floats, height: Floats) -> str:
    pairs = zip(x.tolist(), height.tolist(), strict=True)
    return "".join(f"M{at:.1f} 0v{length:.1f}" for at, length in pairs if abs(length) >= LEAST_STICK)


def _figure(match: ClusterMatch, result: Result) -> dict[str, Any]:
    margin_mz = 0.02 * np.ptp(match.mz) + 1
    low_mz, span_mz = match.mz[0] - margin_mz, np.ptp(match.mz) + 2 * margin_mz
    x = LEFT + WIDTH * (match.mz - low_mz) / span_mz
    step = next((step for step in TICK_STEPS_MZ if span_mz / step <= MAX_TICKS), TICK_STEPS_MZ[-1])
    ticks_mz = np.arange(np.ceil(low_mz / step) * step, low_mz + span_mz, step).tolist()
    predicted, window = match.predicted["response"], result.fits[match.window]
    scale = HALF_HEIGHT / max(match.measured.max(), predicted.max())
    when = f", {window.elution.apex_s / 60:.2f} min" if window.elution else ""
    return {
        "where": f"{window_id(match.window)}, {POLARITY_NAMES[window.polarity]} mode{when}",
        "explained": percent(match.explained_share),
        "ticks": [(f"{LEFT + WIDTH * (mz - low_mz) / span_mz:.1f}", f"{mz:g}") for mz in ticks_mz],
        "measured": _sticks(x, -scale * match.measured),
        "groups": [
            {
                "name": group.name,
                "colour": k % N_COLOURS,
                "span": f"{group.first_mz:.3f} to {group.last_mz:.3f}",
                "percent": percent(group.share),
                "sticks": _sticks(x, scale * predicted * (match.main_group == k)),
            }
            for k, group in enumerate(match.groups)
        ],
        "responses": [(name, f"{value:.3f}", f"{error:.3f}") for name, value, error in match.responses],
        "models": [(MODEL_NAMES[model], f"{cosine:.4f}") for model, cosine in match.cosines.items()],
    }


def cluster_figures(result: Result) -> list[dict[str, Any]]:
    strongest = sorted(result.clusters, key=lambda match: -match.predicted["response"].sum())
    return [_figure(match, result) for match in strongest[:MAX_PLOTTED_MATCHES]]
