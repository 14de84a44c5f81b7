"""The tables of a batch, made from the samples' public files alone."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from adductspec.batch.alignment.rows import Alignment, Row, align
from adductspec.batch.flags import Flags, Injections
from adductspec.batch.stored import Stored, read_stored
from adductspec.batch.triage import triage
from adductspec.errors import InputError
from adductspec.folder.layout import Layout
from adductspec.folder.members import Member
from adductspec.io.atomic import atomic_path
from adductspec.io.results.tables import (
    INTENSITY,
    MASS,
    PPM,
    SECONDS,
    SHARE,
    cell_text,
    number_cell,
    text_cell,
    write_tsv,
)

BATCH_FILES = ("batch/samples.tsv", "batch/matrix.tsv", "batch/members.tsv", "batch/composition.tsv")
SAMPLES, MATRIX, MEMBERS, COMPOSITION = BATCH_FILES
INTENSITY_PREFIX = "intensity:"
SAMPLE_COLUMNS = (
    *("sample", "file", "role", "group", "status", "message", "needs_look", "reasons", "verdicts"),
    *("n_molecules", "explained_share", "mass_error_ppm", "salt_share", "mass_drift_ppm", "rt_drift_s"),
    *("main_mass", "main_mass_type"),
)
MATRIX_COLUMNS = (
    *("row_id", "neutral_mass", "mass_type", "polarity", "rt_s", "adducts", "confidence", "n_samples"),
    *("qc_cv", "n_qc", "channel", "flags", "remarks"),
)
COMPOSITION_COLUMNS = ("sample", "expected", "figure", "part", "value")
MEMBER_COLUMNS = ("row_id", "sample", "molecule_id", "neutral_mass", "intensity", "flags", "rt_s")


def write_batch(root: Path, members: Sequence[Member]) -> None:
    """Write BATCH_FILES under `root`. A sample whose results cannot be read is listed as failed."""
    members, stored = _read(Layout(root), members)
    finished = list(stored.values())
    alignment = align(finished)
    injections = Injections(members)
    flags = [injections.flag(row.intensities()) for row in alignment.rows]
    reasons = triage(finished, alignment, flags)
    rows = [(f"R{i}", *each) for i, each in enumerate(zip(alignment.rows, flags, strict=True), start=1)]
    samples = (_sample_cells(each, stored.get(each.name), reasons, alignment) for each in members)
    with (
        atomic_path(root / SAMPLES) as samples_path,
        atomic_path(root / MATRIX) as matrix_path,
        atomic_path(root / MEMBERS) as members_path,
        atomic_path(root / COMPOSITION) as composition_path,
    ):
        write_tsv(samples_path, SAMPLE_COLUMNS, (dict.fromkeys(SAMPLE_COLUMNS, "") | s for s in samples))
        _write_matrix(matrix_path, rows, list(stored))
        write_tsv(members_path, MEMBER_COLUMNS, _member_cells(rows, list(stored)))
        write_tsv(composition_path, COMPOSITION_COLUMNS, _figure_cells(finished))


def _figure_cells(samples: Iterable[Stored]) -> Iterator[dict[str, str]]:
    for sample in samples:
        for *words, value in sample.figures:
            cells = (
                _name(sample.member.name),
                *(text_cell(str(word)) for word in words),
                f"{value:{INTENSITY}}",
            )
            yield dict(zip(COMPOSITION_COLUMNS, cells, strict=True))


def _read(layout: Layout, members: Sequence[Member]) -> tuple[list[Member], dict[str, Stored]]:
    checked, stored = [], {}
    for member in members:
        try:
            if not member.failure:
                stored[member.name] = read_stored(layout.results(member.name), member)
            checked.append(member)
        except InputError as error:
            checked.append(replace(member, failure=str(error)))
    return checked, stored


def _sample_cells(
    member: Member, sample: Stored | None, reasons: Mapping[str, list[str]], alignment: Alignment
) -> dict[str, object]:
    name = member.name
    cells: dict[str, object] = {
        "sample": _name(name),
        "file": text_cell(member.file),
        "role": member.role,
        "group": text_cell(member.group),
    }
    if sample is None:
        failure = {"status": "failed", "message": text_cell(member.failure)}
        return cells | failure | {"needs_look": "yes", "reasons": "failed"}
    molecules = sample.molecules
    if molecules.ids:
        cells |= {
            "main_mass": number_cell(molecules.mass_da[0], MASS),
            "main_mass_type": molecules.mass_type[0],
        }
    return cells | {
        "status": "finished",
        "needs_look": "yes" if reasons[name] else "no",
        "reasons": _listed(reasons[name]),
        "verdicts": _listed(f"{cell_text(each['expected'])}: {each['verdict']}" for each in sample.verdicts),
        "n_molecules": len(molecules.ids),
        "explained_share": number_cell(sample.explained_share, SHARE),
        "mass_error_ppm": number_cell(sample.mass_error_ppm, PPM),
        "salt_share": number_cell(sample.salt_share, SHARE),
        "mass_drift_ppm": number_cell(alignment.drift_ppm[name], PPM),
        "rt_drift_s": number_cell(alignment.drift_s[name], SECONDS),
    }


def _write_matrix(path: Path, rows: Iterable[tuple[str, Row, Flags]], names: Sequence[str]) -> None:
    column = {name: i for i, name in enumerate(names, start=1)}
    with path.open("w", encoding="utf-8", errors="replace", newline="") as handle:
        writer = csv.writer(handle, delimiter="\t", lineterminator="")
        writer.writerow((*MATRIX_COLUMNS, *(INTENSITY_PREFIX + name for name in names)))
        handle.write("\n")
        for identifier, row, flags in rows:
            intensities = row.intensities()
            own_flags = sorted({flag for entry in row.entries for flag in entry.flags})
            writer.writerow(
                (
                    *(identifier, number_cell(row.mass_da, MASS), row.kind.mass_type, row.kind.polarity),
                    *(
                        number_cell(row.rt_s, SECONDS),
                        ";".join(row.adducts),
                        number_cell(row.confidence, SHARE),
                    ),
                    *(
                        len(intensities),
                        number_cell(flags.qc_cv, SHARE),
                        flags.n_qc,
                        text_cell(row.kind.channel),
                    ),
                    *(";".join((*flags.of_row, *own_flags)), _listed(row.remarks)),
                )
            )
            # Empty cells go out in runs: among unrelated samples their number grows as the square.
            last = 0
            for at, value in sorted((column[name], value) for name, value in intensities.items()):
                handle.write("\t" * (at - last) + number_cell(value, INTENSITY))
                last = at
            handle.write("\t" * (len(names) - last) + "\n")


def _member_cells(rows: Iterable[tuple[str, Row, Flags]], names: Sequence[str]) -> Iterator[dict[str, str]]:
    cells = {name: _name(name) for name in names}
    for identifier, row, flags in rows:
        for entry in row.entries:
            yield {
                "row_id": identifier,
                "sample": cells[entry.sample],
                "molecule_id": entry.molecule_id,
                "neutral_mass": number_cell(entry.mass_da, MASS),
                "intensity": number_cell(entry.intensity, INTENSITY),
                "flags": ";".join((*flags.of_sample(entry.sample), *entry.flags)),
                "rt_s": number_cell(entry.rt_s, SECONDS),
            }


def _name(name: str) -> str:
    """A name is a folder's too, so its spaces stay as they are."""
    return f"'{name}" if text_cell(name).startswith("'") and not name.startswith("'") else name


def _listed(items: Iterable[str]) -> str:
    return text_cell(";".join(item.replace(";", ",") for item in items))
