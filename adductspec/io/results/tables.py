"""The TSV tables. Numbers have fixed formats, so that equal results give equal bytes."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from adductspec.model import POLARITY_NAMES, Elution, Molecule, Result, Spectrum

MASS = ".6f"  # a hundredth of a ppm at 100 Da
INTENSITY = ".7g"  # all that single precision holds
SHARE = ".4g"
SECONDS = ".2f"
PPM = ".3f"
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would evaluate a cell that begins so

MOLECULE_COLUMNS = (
    *("molecule_id", "neutral_mass", "mass_uncertainty_da", "mass_type", "average_mass", "polarity"),
    *("rt_s", "rt_start_s", "rt_end_s", "intensity", "relative_intensity", "n_ions", "charges", "adducts"),
    *("confidence", "q_value", "alternatives", "forms", "related", "family_share", "channel", "remarks"),
    *("background", "signal_above_baseline", "contaminant", "name"),
    *("review", "review_comment", "automatic_mass", "automatic_name"),
)
ION_COLUMNS = (
    *("ion_id", "molecule_id", "mz", "charge", "adduct", "adduct_shift_da", "neutral_mass", "error_ppm"),
    *("intensity", "rt_s", "n_isotopes", "isotope_score", "n_partners", "partners", "mobility"),
)
PARTNER_COLUMNS = (
    *("molecule_id", "ion_id", "adduct", "partner_id", "partner_adduct", "relation"),
    *("expected_delta_mz", "observed_delta_mz", "correlation"),
)
FORMULA_COLUMNS = (
    "molecule_id",
    "rank",
    "formula",
    "error_ppm",
    "isotope_score",
    "rdbe",
    "flags",
    "probability",
)
ZERO_CHARGE_COLUMNS = ("window_id", "polarity", "rt_s", "mass_da", "intensity", "fitted")
CLUSTER_COLUMNS = ("window_id", "mz", "group", "measured", "equal", "statistical", "response")
CENTROID_COLUMNS = ("spectrum_id", "mz", "intensity")

Row = Mapping[str, object]


def molecule_id(index: int) -> str:
    return f"M{index + 1}"


def window_id(index: int) -> str:
    return f"W{index + 1}"


def write_tsv(path: Path, columns: Sequence[str], rows: Iterable[Row | str]) -> None:
    """A row is its cells by column, or else whole lines of text."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as handle:
        writer = csv.writer(handle, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        for row in rows:
            if isinstance(row, str):
                handle.write(row)
            else:
                writer.writerow([row[column] for column in columns])


def read_tsv(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as handle:
        yield from csv.DictReader(handle, delimiter="\t")


def molecule_rows(result: Result) -> Iterator[Row]:
    strongest = max((molecule.intensity for molecule in result.molecules), default=0.0)
    for index, molecule in enumerate(result.molecules):
        elution, ions, review = molecule.elution, molecule.ions, molecule.review
        yield {
            "molecule_id": molecule_id(index),
            "neutral_mass": number_cell(molecule.neutral_mass_da, MASS),
            "mass_uncertainty_da": number_cell(molecule.mass_uncertainty_da, MASS),
            "mass_type": molecule.mass_type,
            "average_mass": number_cell(molecule.average_mass_da, MASS),
            "polarity": POLARITY_NAMES[molecule.polarity],
            "rt_s": _apex(elution),
            "rt_start_s": number_cell(elution.start_s if elution else None, SECONDS),
            "rt_end_s": number_cell(elution.end_s if elution else None, SECONDS),
            "intensity": number_cell(molecule.intensity, INTENSITY),
            "relative_intensity": number_cell(molecule.intensity / strongest if strongest else None, SHARE),
            "n_ions": len(ions),
            "charges": ";".join(map(str, sorted({each.ion.charge for each in ions}, key=abs))),
            "adducts": ";".join(dict.fromkeys(each.adduct for each in ions)),
            "confidence": number_cell(molecule.confidence, SHARE),
            "q_value": number_cell(molecule.q_value, SHARE),
            "alternatives": ";".join(f"{mass:{MASS}}:{p:{SHARE}}" for mass, p in molecule.alternatives),
            "forms": ";".join(f"{form}:{share:{SHARE}}" for form, share in molecule.forms),
            "related": ";".join(f"{molecule_id(r.molecule)}={r.difference}" for r in molecule.relatives),
            "family_share": number_cell(molecule.family_share, SHARE),
            "channel": text_cell(molecule.channel),
            "remarks": text_cell("; ".join(molecule.remarks)),
            "background": molecule.background,
            "signal_above_baseline": number_cell(molecule.signal, INTENSITY),
            "contaminant": molecule.contaminant,
            "name": text_cell(molecule.name),
            "review": review.decision if review else "",
            "review_comment": text_cell(review.comment) if review else "",
            "automatic_mass": number_cell(review.automatic_mass_da if review else None, MASS),
            "automatic_name": text_cell(review.automatic_name) if review else "",
        }


def ion_rows(result: Result) -> Iterator[Row]:
    for identifier, molecule, ion_ids in _numbered(result):
        mass = molecule.neutral_mass_da
        for ion_id, assignment, partners in zip(ion_ids, molecule.ions, _partners(molecule), strict=True):
            ion = assignment.ion
            yield {
                "ion_id": ion_id,
                "molecule_id": identifier,
                "mz": number_cell(ion.mz, MASS),
                "charge": ion.charge,
                "adduct": assignment.adduct,
                "adduct_shift_da": number_cell(assignment.adduct_shift_da, MASS),
                "neutral_mass": number_cell(assignment.neutral_mass_da, MASS),
                "error_ppm": number_cell((assignment.neutral_mass_da - mass) / mass * 1e6, PPM),
                "intensity": number_cell(ion.intensity, INTENSITY),
                "rt_s": _apex(ion.elution),
                "n_isotopes": ion.n_isotopes,
                "isotope_score": number_cell(ion.isotope_score, SHARE),
                "n_partners": len(partners),
                "partners": ";".join(f"{ion_ids[i]}={molecule.ions[i].adduct}" for i in partners),
                "mobility": number_cell(ion.mobility, INTENSITY),
            }


def partner_rows(result: Result) -> Iterator[Row]:
    for identifier, molecule, ion_ids in _numbered(result):
        for pair in molecule.partners:
            first, second = molecule.ions[pair.first], molecule.ions[pair.second]
            yield {
                "molecule_id": identifier,
                "ion_id": ion_ids[pair.first],
                "adduct": first.adduct,
                "partner_id": ion_ids[pair.second],
                "partner_adduct": second.adduct,
                "relation": pair.relation,
                "expected_delta_mz": number_cell(pair.expected_delta_mz, MASS),
                "observed_delta_mz": number_cell(second.ion.mz - first.ion.mz, MASS),
                "correlation": number_cell(pair.correlation, SHARE),
            }


def formula_rows(result: Result) -> Iterator[Row]:
    for index, molecule in enumerate(result.molecules):
        for rank, candidate in enumerate(molecule.formulas, 1):
            yield {
                "molecule_id": molecule_id(index),
                "rank": rank,
                "formula": candidate.formula,
                "error_ppm": number_cell(candidate.error_ppm, PPM),
                "isotope_score": number_cell(candidate.isotope_score, SHARE),
                "rdbe": number_cell(candidate.rdbe, "g"),
                "flags": ";".join(candidate.flags),
                "probability": number_cell(candidate.probability, SHARE),
            }


def zero_charge_lines(result: Result) -> Iterator[str]:
    """A window at a time, as a run has hundreds of thousands of rows. No cell of them needs quoting."""
    for index, fit in enumerate(result.fits):
        window = f"{window_id(index)}\t{POLARITY_NAMES[fit.polarity]}\t{_apex(fit.elution)}"
        fitted = fit.mass_intensity if fit.mass_fitted is None else fit.mass_fitted
        points = np.column_stack([fit.mass_da, fit.mass_intensity, fitted])
        yield (
            f"{window}\t%{MASS}\t%{INTENSITY}\t%{INTENSITY}\n" * len(points) % tuple(points.ravel().tolist())
        )


def cluster_rows(result: Result) -> Iterator[Row]:
    for match in result.clusters:
        intensities = {"measured": match.measured, **match.predicted}
        for i, mz in enumerate(match.mz.tolist()):
            yield {
                "window_id": window_id(match.window),
                "mz": number_cell(mz, MASS),
                "group": match.groups[match.main_group[i]].name,
                **{column: number_cell(values[i], INTENSITY) for column, values in intensities.items()},
            }


def centroid_rows(spectra: Iterable[Spectrum]) -> Iterator[Row]:
    for spectrum in spectra:
        identifier = text_cell(spectrum.id)
        for mz, height in zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True):
            yield {"spectrum_id": identifier, "mz": f"{mz:{MASS}}", "intensity": f"{height:{INTENSITY}}"}


def _numbered(result: Result) -> Iterator[tuple[str, Molecule, list[str]]]:
    """Each molecule with its id and the ids of its ions, which run on through the sample."""
    first = 1
    for index, molecule in enumerate(result.molecules):
        yield molecule_id(index), molecule, [f"I{first + i}" for i in range(len(molecule.ions))]
        first += len(molecule.ions)


def _partners(molecule: Molecule) -> list[list[int]]:
    """For each ion, the indices of its partners, strongest first."""
    linked: list[set[int]] = [set() for _ in molecule.ions]
    for pair in molecule.partners:
        linked[pair.first].add(pair.second)
        linked[pair.second].add(pair.first)
    return [sorted(indices, key=lambda i: (-molecule.ions[i].ion.intensity, i)) for indices in linked]


def number_cell(value: float | None, spec: str) -> str:
    # "z" keeps a value that rounds to zero from being written as -0.000.
    return format(value, f"z{spec}") if value is not None and math.isfinite(value) else ""


def _apex(elution: Elution | None) -> str:
    return number_cell(elution.apex_s if elution else None, SECONDS)


def text_cell(text: str) -> str:
    """Text from a user's file as one line that no spreadsheet takes for a formula."""
    line = " ".join(text.split())
    return f"'{line}" if line.startswith(FORMULA_STARTS) else line


def cell_text(cell: str) -> str:
    """The text of a cell without the quote that `text_cell` put before it."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
