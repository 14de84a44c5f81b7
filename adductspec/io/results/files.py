"""The folder of a sample's results, which appears whole or not at all."""

import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from adductspec.errors import InputError
from adductspec.io.ownership import Mark, headed, keyed, refuse_losses
from adductspec.io.results import tables
from adductspec.io.results.summary import write_summary
from adductspec.model import Result

MOLECULES = "molecules.tsv"
IONS = "ions.tsv"
SUMMARY = "summary.json"
TABLES: dict[str, tuple[Sequence[str], Callable[[Result], Iterable[tables.Row | str]]]] = {
    MOLECULES: (tables.MOLECULE_COLUMNS, tables.molecule_rows),
    IONS: (tables.ION_COLUMNS, tables.ion_rows),
    "partners.tsv": (tables.PARTNER_COLUMNS, tables.partner_rows),
    "formulas.tsv": (tables.FORMULA_COLUMNS, tables.formula_rows),
    "clusters.tsv": (tables.CLUSTER_COLUMNS, tables.cluster_rows),
    "zero_charge.tsv": (tables.ZERO_CHARGE_COLUMNS, tables.zero_charge_lines),
}
FITS = "fit.npz"
RESULT_FILES = (*TABLES, FITS, SUMMARY)  # the summary is last: where it exists, all do


def _holds_fits(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return all(re.fullmatch(r"W\d+_(mz|measured|fitted|residual)\.npy", n) for n in archive.namelist())


# A table that gains a column must go on accepting the header of past releases.
_LAST_IN_FORMAT_1 = {
    MOLECULES: "background",
    IONS: "partners",
    "formulas.tsv": "flags",
    "zero_charge.tsv": "intensity",
}
RESULT_MARKS: dict[str, Mark] = {
    **{
        name: headed(columns, _LAST_IN_FORMAT_1.get(name, columns[-1]))
        for name, (columns, _) in TABLES.items()
    },
    FITS: _holds_fits,
    SUMMARY: keyed("format_version", "adductspec_version"),
}


def write_results(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a sample's tables, fits and summary into `folder`, in place of any that adductspec wrote."""
    refuse_losses({Path(folder, name): mark for name, mark in RESULT_MARKS.items()})
    target = Path(folder).resolve()
    draft = target.parent / f".partial-{os.urandom(6).hex()}"
    try:
        draft.mkdir(parents=True)
        for name, (columns, rows) in TABLES.items():
            tables.write_tsv(draft / name, columns, rows(result))
        _write_fits(draft / FITS, result)
        write_summary(draft / SUMMARY, result)
        _publish(draft, target)
    except OSError as error:
        raise InputError(
            folder,
            f"cannot be written ({error.strerror or error})",
            "Choose a folder that you may write to and that has free space.",
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_fits(path: Path, result: Result) -> None:
    """As `np.savez`, but without holding the arrays of every window at once."""
    with zipfile.ZipFile(path, "w") as archive:
        for index, fit in enumerate(result.fits):
            heights = {"measured": fit.measured, "fitted": fit.fitted, "residual": fit.measured - fit.fitted}
            arrays = {"mz": fit.mz, **{name: values.astype(np.float32) for name, values in heights.items()}}
            for name, values in arrays.items():
                with archive.open(f"{tables.window_id(index)}_{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(values))


def _publish(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    # The folder may hold the user's own files, so it stays. Old and new results are never mixed.
    for name in reversed(RESULT_FILES):
        (target / name).unlink(missing_ok=True)
    for name in RESULT_FILES:
        (draft / name).rename(target / name)
