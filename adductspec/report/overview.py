"""The operator's page of which samples need a look, and each customer's page. They hold no script."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

from adductspec.batch import flags
from adductspec.batch.stored import optional_number, read_verdicts
from adductspec.batch.summary import BATCH_FILES, COMPOSITION, INTENSITY_PREFIX, MATRIX, SAMPLES
from adductspec.folder.layout import Layout
from adductspec.io.atomic import atomic_path
from adductspec.io.results.files import MOLECULES
from adductspec.io.results.tables import cell_text, read_tsv
from adductspec.model import Figure
from adductspec.report.composition import key_figures
from adductspec.report.pages import render
from adductspec.report.wording import TONES

MAIN_ROWS = 25  # a printed page
MAIN_ADDUCTS = 2
MAX_SAMPLE_COLUMNS = 8  # more do not fit a printed page, and become bars


def write_overviews(root: Path) -> list[Path]:
    """Write `index.html`, and a page for each group, from the batch tables. Returns their paths.

    They link the reports and exports that exist by then.
    """
    layout, figures = Layout(root), defaultdict(list)
    for row in read_tsv(root / COMPOSITION):
        expected, figure, part = (cell_text(row[key]) for key in ("expected", "figure", "part"))
        figures[row["sample"]].append(Figure(expected, figure, part, float(row["value"])))
    samples: list[dict[str, Any]] = [
        _sample(root, i, row) | {"figures": key_figures(figures[row["sample"]])}
        for i, row in enumerate(read_tsv(root / SAMPLES), start=1)
    ]
    groups = {
        name: layout.group_overview(name) for name in sorted({each["group"] for each in samples} - {""})
    }
    for name, page in groups.items():
        _write(
            page,
            "group.html",
            group=name,
            page_name=page.name,
            samples=[s for s in samples if s["group"] == name],
        )
    finished = [each for each in samples if each["status"] == "finished"]
    rows, n_rows = _main_rows(root / MATRIX)
    exports = sorted(path for path in (root / "exports").rglob("[!.]*") if path.is_file())
    _write(
        layout.overview,
        "overview.html",
        samples=samples,
        finished=finished,
        # A failure comes first: nothing can be sent to that customer.
        to_check=sorted(
            (s for s in samples if s["needs_look"] == "yes"), key=lambda s: s["status"] != "failed"
        ),
        verdicts=Counter(v["verdict"] for s in finished if s["role"] != "blank" for v in s["verdicts"]),
        roles=Counter(each["role"] for each in finished),
        rows=rows,
        n_rows=n_rows,
        as_bars=len(finished) > MAX_SAMPLE_COLUMNS,
        tables=[_link(root, root / name) for name in BATCH_FILES],
        exports=[_link(root, path) for path in exports],
        groups=[_link(root, page) | {"name": name} for name, page in groups.items()],
        limits=flags,
    )
    return [layout.overview, *groups.values()]


def _write(path: Path, template: str, **values: Any) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(render(template, **values), encoding="utf-8", errors="replace")


def _sample(root: Path, position: int, cells: Mapping[str, str]) -> dict[str, Any]:
    row = {column: cell_text(cell) for column, cell in cells.items()}
    layout, name, is_finished = Layout(root), row["sample"], row["status"] == "finished"
    folder = layout.results(name)

    def href(path: Path) -> str:
        # A sample that failed may still have the files of an earlier run.
        return _link(root, path)["href"] if is_finished and path.exists() else ""

    numbers = (
        "n_molecules",
        "explained_share",
        "mass_error_ppm",
        "salt_share",
        "mass_drift_ppm",
        "rt_drift_s",
    )
    return {
        **row,
        **{column: optional_number(row[column]) for column in numbers},
        "position": position,
        "file_name": Path(row["file"]).name,
        "reasons": row["reasons"].split(";"),
        "main_mass": _mass(row["main_mass"], row["main_mass_type"]),
        "verdicts": list(map(_verdict, read_verdicts(folder))) if is_finished else [],
        "report": href(layout.report(name)),
        "molecules": href(folder / MOLECULES),
    }


def _verdict(cells: Mapping[str, str]) -> dict[str, Any]:
    return {
        **{column: cell_text(cells[column]) for column in ("expected", "verdict", "cause", "remark")},
        **{column: optional_number(cells[column]) for column in ("error_ppm", "signal_share")},
        "tone": TONES[cells["verdict"]],
    }


def _main_rows(path: Path) -> tuple[list[dict[str, Any]], int]:
    """The first rows of the matrix, and how many it has."""
    with path.open(encoding="utf-8", newline="") as handle:
        lines: Iterator[list[str]] = csv.reader(handle, delimiter="\t")
        header = next(lines)
        rows = [_row(header, line) for line in islice(lines, MAIN_ROWS)]
        return rows, len(rows) + sum(1 for _ in handle)  # no cell holds a line break


def _row(header: Sequence[str], line: Sequence[str]) -> dict[str, Any]:
    row = dict(zip(header, line, strict=True))
    intensities = [optional_number(row[column]) for column in header if column.startswith(INTENSITY_PREFIX)]
    tallest = max(value or 0.0 for value in intensities) or 1.0
    adducts = row["adducts"].split(";")
    return {
        **row,
        **{column: optional_number(row[column]) for column in ("rt_s", "confidence", "qc_cv")},
        "mass": _mass(row["neutral_mass"], row["mass_type"]),
        "adducts": adducts[:MAIN_ADDUCTS],
        "more_adducts": len(adducts[MAIN_ADDUCTS:]),
        "flags": row["flags"].split(";") if row["flags"] else [],
        "remarks": cell_text(row["remarks"]).replace(";", "; "),
        "cells": [
            value and (f"{value:.1e}".replace("e+0", "e").replace("e+", "e"), value / tallest)
            for value in intensities
        ],
    }


def _link(root: Path, path: Path) -> dict[str, str]:
    return {"name": path.name, "href": quote(path.relative_to(root).as_posix())}


def _mass(cell: str, mass_type: str) -> str:
    """With the decimals that a few ppm leave."""
    if not cell:
        return ""
    mass_da = float(cell)
    return f"{mass_da:,.{1 if mass_type == 'average' else 4 if mass_da < 2000 else 2}f}"
