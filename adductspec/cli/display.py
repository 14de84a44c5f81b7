"""What the command shows: progress and problems on stderr, results on stdout."""

import sys
import time
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from adductspec.folder.layout import Layout
from adductspec.folder.outcome import Outcome
from adductspec.folder.ownership import has_overview
from adductspec.io.results.files import MOLECULES, SUMMARY
from adductspec.io.results.summary import read_summary
from adductspec.io.results.tables import read_tsv
from adductspec.verdicts.verdict import VERDICTS

# What fits on a screen. The files hold the rest.
MAX_ROWS = 24
MAX_MOLECULES = 8
MAX_FORMS = 4
MAX_WARNINGS = 10
MIN_RELATIVE_INTENSITY = 0.01  # weaker molecules would be shown as 0%
LOG_INTERVAL_S = 30.0  # between lines of progress, where stderr is a file and not a terminal


class Status:
    """A progress bar on a terminal, and elsewhere an occasional line."""

    def __init__(self, label: str, shown: bool = True) -> None:
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            disable=not (shown and console.is_terminal),
        )
        self._task = self._bar.add_task(label, total=None)
        self._label, self._steps, self._scans = label, "", 0
        self._logged_at = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def begin(self, label: str) -> None:
        self._label, self._scans = label, 0

    def set_done(self, done: int, total: int) -> None:
        if total > 1:
            self._steps = f", {done} of {total} done"
            self._bar.update(self._task, completed=done, total=total)
        self._show()

    def count_scan(self) -> None:
        self._scans += 1
        self._show()

    def _show(self) -> None:
        text = self._label + (f" (scan {self._scans})" if self._scans > 1 else "") + self._steps
        if not self._bar.disable:
            self._bar.update(self._task, description=text)
        elif time.monotonic() - self._logged_at > LOG_INTERVAL_S:
            self._logged_at = time.monotonic()
            print(text, file=sys.stderr)


def print_facts(facts: Mapping[str, Any]) -> None:
    from adductspec.report.instrument import instrument_rows, instrument_title

    width = max(map(len, facts))
    lines = [
        line
        for each in facts["instruments"]
        for line in (
            instrument_title(each),
            *(f"  {name}: {text}" for name, text, _ in instrument_rows(each)),
        )
    ]
    for key, value in {**facts, "instruments": lines}.items():
        for index, item in enumerate(value if isinstance(value, list) else [value]):
            text = ", ".join(f"{k}: {v}" for k, v in item.items() if v) if isinstance(item, dict) else item
            print(f"{'' if index else key:{width}}  {'unknown' if text is None else text}")


def print_outcome(outcome: Outcome, layout: Layout) -> None:
    if outcome.finished:
        _print_molecules(outcome.finished, layout)
        count = len(outcome.finished)
        print(f"Results of {count} sample{'s' * (count > 1)} are in {layout.results('')}", flush=True)
        _print_verdicts(outcome.finished, layout)
        _print_warnings(outcome.finished, layout)
    if has_overview(layout):
        print(f"Open {layout.overview} for the overview and each sample's report", flush=True)
    for name, message in outcome.refused.items():
        earlier = layout.results(name)
        stale = f" {earlier} still holds an earlier result." if (earlier / SUMMARY).exists() else ""
        print(f"error: {message}{stale}", file=sys.stderr)
    for name, details in outcome.crashed.items():
        print(f"{details}\nerror: {name} failed unexpectedly. Please report this as a bug.", file=sys.stderr)


def _print_molecules(samples: Sequence[str], layout: Layout) -> None:
    table = Table(box=None, pad_edge=False)
    table.add_column("sample", overflow="fold")
    for heading in ("mass (Da)", "type", "RT (s)", "rel.", "charges"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("forms", overflow="fold")
    each = min(MAX_MOLECULES, max(1, MAX_ROWS // len(samples)))
    for name in samples[:MAX_ROWS]:
        best = list(islice(read_tsv(layout.results(name) / MOLECULES), each))
        strong = [row for row in best[1:] if float(row["relative_intensity"] or 0) >= MIN_RELATIVE_INTENSITY]
        rows = list(map(_cells, best[:1] + strong))
        for index, cells in enumerate(rows or [["none found"]]):
            table.add_row(*map(Text, ["" if index else name, *cells]))
    if len(samples) > MAX_ROWS:
        table.add_row(f"and {len(samples) - MAX_ROWS} more")
    Console(width=None if sys.stdout.isatty() else 120).print(table)


def _cells(molecule: Mapping[str, str]) -> list[str]:
    resolved = molecule["mass_type"] == "monoisotopic"
    charges = molecule["charges"].split(";")
    forms = [form.rpartition(":")[0] for form in molecule["forms"].split(";") if form]
    if not forms or len(charges) == 1:
        forms = molecule["adducts"].split(";")
    return [
        f"{float(molecule['neutral_mass']):.{4 if resolved else 1}f}",
        "mono" if resolved else "avg",
        f"{float(molecule['rt_s']):.0f}" if molecule["rt_s"] else "",
        f"{float(molecule['relative_intensity'] or 0):.0%}",
        charges[0] if len(charges) == 1 else f"{charges[0]} to {charges[-1]}",
        " ".join(forms[:MAX_FORMS]) + " ..." * (len(forms) > MAX_FORMS),
    ]


def _print_verdicts(samples: Sequence[str], layout: Layout) -> None:
    lines = (
        f"{name}: {row['expected']}: {row['verdict']}" + (f" ({row['cause']})" if row["cause"] else "")
        for name in samples
        for row in read_tsv(layout.results(name) / VERDICTS)
    )
    for line in islice(lines, MAX_ROWS):
        print(line)


def _print_warnings(samples: Sequence[str], layout: Layout) -> None:
    warnings = [
        f"warning: {name}: {warning}"
        for name in samples
        for warning in read_summary(layout.results(name) / SUMMARY)["warnings"]
    ]
    if len(warnings) > MAX_WARNINGS:
        warnings[MAX_WARNINGS:] = [
            f"{len(warnings) - MAX_WARNINGS} more warnings are in the {SUMMARY} files."
        ]
    for warning in warnings:
        print(warning, file=sys.stderr)
