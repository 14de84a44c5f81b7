"""A sample's public files, read back as the columns that a batch needs."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from adductspec.arrays import sums_by
from adductspec.chem.adducts import Adduct, group_charge
from adductspec.errors import InputError
from adductspec.folder.members import Member
from adductspec.io.results.files import IONS, MOLECULES, SUMMARY
from adductspec.io.results.summary import read_summary
from adductspec.io.results.tables import read_tsv
from adductspec.model import Floats, Ints
from adductspec.verdicts.verdict import VERDICTS

SALT_ACIDS = ("TFA", "H3PO4", "H2SO4")  # of buffers; they cling to an ion as metals do
VOLATILE_CATIONS = ("H", "NH4")


@dataclass(frozen=True, slots=True)
class Molecules:
    """A column each. An unknown number is NaN."""

    ids: list[str]
    polarity: list[str]
    mass_type: list[str]
    channel: list[str]
    adducts: list[str]
    mass_da: Floats
    uncertainty_da: Floats
    rt_s: Floats
    start_s: Floats
    end_s: Floats
    intensity: Floats
    confidence: Floats


@dataclass(frozen=True, slots=True)
class IonTable:
    molecule: Ints
    mz: Floats
    charge: Ints
    intensity: Floats


@dataclass(frozen=True, slots=True)
class Stored:
    member: Member
    molecules: Molecules
    ions: IonTable
    verdicts: list[dict[str, str]]
    warnings: list[str]
    explained_share: float | None
    mass_error_ppm: float | None
    salt_share: float | None
    carried_by_protons: bool
    figures: tuple[
        tuple[str, str, str, float], ...
    ] = ()  # the expected molecule, the figure, its part and value
    has_signal: bool = True


def read_stored(folder: Path, member: Member) -> Stored:
    try:
        return _read(folder, member)
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        cause = (
            f"{Path(error.filename).name}: {error.strerror}" if isinstance(error, OSError) else repr(error)
        )
        raise InputError(
            folder, f"holds results that cannot be read ({cause})", "Delete the folder and run again."
        ) from error


def read_verdicts(folder: Path) -> list[dict[str, str]]:
    return list(read_tsv(folder / VERDICTS)) if (folder / VERDICTS).exists() else []


def optional_number(cell: str) -> float | None:
    return float(cell) if cell else None


def _read(folder: Path, member: Member) -> Stored:
    summary = read_summary(folder / SUMMARY)
    table, ion_table = _columns(folder / MOLECULES), _columns(folder / IONS)
    if len(table["molecule_id"]) != summary["n_molecules"] or len(ion_table["mz"]) != summary["n_ions"]:
        raise ValueError(f"the tables do not have the rows that {SUMMARY} counts")
    rejected = table.get("review", []).count("rejected")  # they come last, and are no part of the batch
    n_kept = len(table["molecule_id"]) - rejected
    n_ions = sum(map(int, table["n_ions"][:n_kept])) if rejected else summary["n_ions"]
    table = {column: cells[:n_kept] for column, cells in table.items()}
    ion_table = {column: cells[:n_ions] for column, cells in ion_table.items()}
    molecules = Molecules(
        ids=table["molecule_id"],
        polarity=table["polarity"],
        mass_type=table["mass_type"],
        channel=table["channel"],
        adducts=table["adducts"],
        mass_da=_floats(table["neutral_mass"]),
        uncertainty_da=_floats(table["mass_uncertainty_da"]),
        rt_s=_floats(table["rt_s"]),
        start_s=_floats(table["rt_start_s"]),
        end_s=_floats(table["rt_end_s"]),
        intensity=_floats(table["intensity"]),
        confidence=_floats(table["confidence"]),
    )
    index = {identifier: i for i, identifier in enumerate(molecules.ids)}
    ions = IonTable(
        molecule=np.array([index[each] for each in ion_table["molecule_id"]], dtype=np.int64),
        mz=_floats(ion_table["mz"]),
        charge=np.array([int(each) for each in ion_table["charge"]], dtype=np.int64),
        intensity=_floats(ion_table["intensity"]),
    )
    return Stored(
        member=member,
        molecules=molecules,
        ions=ions,
        verdicts=read_verdicts(folder),
        warnings=summary["warnings"],
        explained_share=summary["explained_share"],
        mass_error_ppm=_mass_error_ppm(ions, _floats(ion_table["error_ppm"])),
        salt_share=_salt_share(ions, ion_table["adduct"]),
        carried_by_protons=_carried_by_protons(ions, ion_table["adduct"]),
        figures=tuple(_figures(summary)),
        has_signal=summary.get("read", {}).get("has_signal", True),
    )


def _figures(summary: dict[str, Any]) -> Iterator[tuple[str, str, str, float]]:
    for each in summary.get("composition", ()):
        yield each["expected"], each["figure"], each["part"], each["value"]
    for number, polymer in enumerate(summary.get("polymers", ()), start=1):
        for key in ("repeat_da", "end_group_da", "mn_da", "mw_da", "dispersity"):
            yield "", key, f"polymer {number}", polymer[key]


def _columns(path: Path) -> dict[str, list[str]]:
    with path.open(encoding="utf-8", newline="") as handle:
        return {name: cells for name, *cells in zip(*csv.reader(handle, delimiter="\t"), strict=True)}


def _floats(cells: Iterable[str]) -> Floats:
    return np.array([float(cell) if cell else math.nan for cell in cells], dtype=np.float64)


def _mass_error_ppm(ions: IonTable, error_ppm: Floats) -> float | None:
    """The root mean square of the ions' errors, by intensity. A lone ion has none: it sets the mass."""
    partnered = (sums_by(ions.molecule, np.ones(len(ions.mz)))[ions.molecule] > 1) & (ions.intensity > 0)
    if not partnered.any():
        return None
    return math.sqrt(np.average(error_ppm[partnered] ** 2, weights=ions.intensity[partnered]))


def _salt_share(ions: IonTable, adducts: Sequence[str]) -> float | None:
    total = ions.intensity.sum()
    return float(ions.intensity[[_is_salt(adduct) for adduct in adducts]].sum() / total) if total else None


def _carried_by_protons(ions: IonTable, adducts: Sequence[str]) -> bool:
    """Not so if the strongest ion has several charges and all from a metal, as a polyether's has."""
    if not adducts:
        return True
    adduct = Adduct.parse(adducts[int(np.argmax(ions.intensity))])
    return abs(adduct.charge) == 1 or adduct.terms != adduct.attached


@cache
def _is_salt(adduct: str) -> bool:
    gained = [group for count, group in Adduct.parse(adduct).attached if count > 0]
    return any(group in SALT_ACIDS or _holds_metal(group) for group in gained)


def _holds_metal(group: str) -> bool:
    is_cation = group_charge(group) > 0 and group not in VOLATILE_CATIONS
    return is_cation or any(alkali in group for alkali in ("Na", "K"))  # as in HCOONa
