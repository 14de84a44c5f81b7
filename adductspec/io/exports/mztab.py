"""mzTab-M 2.0 (Hoffmann et al. 2019): the matrix rows as SML, and their ions as SMF.

Nothing is identified, so there is no SME section. Fields and columns are in the specification's order.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import fmean, stdev

from adductspec._version import __version__
from adductspec.io.exports import vocabulary as cv
from adductspec.io.exports.aligned_ions import AlignedMolecule, optional_number
from adductspec.io.exports.batch_tables import BatchTables, Cells, one_line, source_file
from adductspec.io.tables import INTENSITY, MASS, SECONDS, SHARE

NULL = "null"
UNKNOWN_COMPOUND = "4"  # on the default scale of reliability
ADDUCT = re.compile(r"\[\d*M([+-]\w+)*\]\d*[+-]", re.ASCII)  # the specification's pattern
IDENTITY_COLUMNS = (
    *("database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri"),
    "theoretical_neutral_mass",
)
FEATURE_COLUMNS = (
    *("SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer"),
    *("exp_mass_to_charge", "charge", "retention_time_in_seconds"),
    *("retention_time_in_seconds_start", "retention_time_in_seconds_end"),
)
MATRIX_COLUMNS = ("row_id", "neutral_mass", "mass_type", "polarity", "rt_s", "flags")  # as opt_global_*

Line = Sequence[str]
Groups = dict[str, list[int]]  # the positions of each study variable's assays, from 0


def write_mztab(path: Path, batch: BatchTables, molecules: Sequence[AlignedMolecule]) -> None:
    names, groups = [sample["sample"] for sample in batch.finished], _groups(batch.finished)
    sections = (
        [*(("MTD", *field) for field in _metadata(batch, groups)), *_comments(batch)],
        _molecules(molecules, names, groups),
        _features(molecules, names),
    )
    with path.open("w", encoding="utf-8", newline="") as handle:
        for index, section in enumerate(sections):
            handle.write("\n" if index else "")
            handle.writelines("\t".join(line) + "\n" for line in section)


def _groups(samples: Sequence[Cells]) -> Groups:
    """Blanks and QC samples stay out of their group's mean."""
    groups: Groups = {}
    for index, sample in enumerate(samples):
        group, role = one_line(sample["group"]), sample["role"]
        if role != "sample":
            group = f"{group} ({role})" if group else role
        groups.setdefault(group or "undefined", []).append(index)
    return groups


def _metadata(batch: BatchTables, groups: Groups) -> Iterator[Line]:
    yield "mzTab-version", "2.0.0-M"
    with batch.table("matrix").path.open("rb") as matrix:
        yield "mzTab-ID", f"adductspec-{hashlib.file_digest(matrix, 'sha256').hexdigest()[:12]}"
    yield "description", "Neutral molecules and their ions, aligned across samples and not identified"
    yield "software[1]", _param(cv.SOFTWARE, f"adductspec {__version__}")
    yield "quantification_method", _param(cv.LABEL_FREE)
    for number, sample in enumerate(batch.finished, start=1):
        yield from ((f"ms_run[{number}]-{key}", value) for key, value in _run(batch, sample))
    for number, sample in enumerate(batch.finished, start=1):
        yield f"assay[{number}]", one_line(sample["sample"])
        yield f"assay[{number}]-ms_run_ref", f"ms_run[{number}]"
    for number, (name, assays) in enumerate(groups.items(), start=1):
        variable = f"study_variable[{number}]"
        yield variable, name
        yield f"{variable}-assay_refs", "|".join(f"assay[{index + 1}]" for index in assays)
        yield f"{variable}-average_function", _param(cv.MEAN)
        yield f"{variable}-variation_function", _param(cv.VARIATION)
        yield f"{variable}-description", f"Samples of the group {name}"
    yield "cv[1]-label", "MS"
    yield "cv[1]-full_name", cv.PSI_MS.name
    yield "cv[1]-version", cv.PSI_MS.version
    yield "cv[1]-uri", cv.PSI_MS.uri
    yield "database[1]", "[, , no database, null]"
    yield "database[1]-prefix", NULL
    yield "database[1]-version", "Unknown"
    yield "database[1]-uri", NULL
    yield "small_molecule-quantification_unit", _param(cv.ABUNDANCE, "summed ion intensity")
    yield "small_molecule_feature-quantification_unit", _param(cv.ABUNDANCE, "ion intensity")
    yield "id_confidence_measure[1]", _confidence_measure()


def _run(batch: BatchTables, sample: Cells) -> Iterator[Line]:
    name = sample["sample"]
    summary = batch.summary(name)
    yield "location", source_file(sample).absolute().as_uri()
    if (file_format := summary["read"].get("format")) in cv.FILE_FORMATS:
        yield "format", _param(cv.FILE_FORMATS[file_format])
        yield "id_format", _param(cv.ID_FORMATS[file_format])
    # Windows and the choice tell the polarity of a run in which nothing was found.
    chosen = summary["choices"].get("polarity", {}).get("value")
    seen = {row["polarity"] for row in (*summary["windows"], *batch.sample_table(name, "molecules"))}
    seen.update(chosen if isinstance(chosen, list) else [chosen])
    for number, polarity in enumerate((each for each in cv.POLARITIES if each in seen), start=1):
        yield f"scan_polarity[{number}]", _param(cv.POLARITIES[polarity])


def _comments(batch: BatchTables) -> Iterator[Line]:
    for sample in batch.failed:
        yield "COM", one_line(f"Left out, because it failed: {sample['sample']}. {sample['message']}")
    if not batch.finished:
        yield "COM", "No sample finished, so this file lacks the run and the assay that mzTab-M requires."


def _molecules(molecules: Iterable[AlignedMolecule], names: Sequence[str], groups: Groups) -> Iterator[Line]:
    yield (
        *("SMH", "SML_ID", "SMF_ID_REFS", *IDENTITY_COLUMNS, "adduct_ions", "reliability"),
        *("best_id_confidence_measure", "best_id_confidence_value"),
        *_numbered("abundance_assay", len(names)),
        *_numbered("abundance_study_variable", len(groups)),
        *_numbered("abundance_variation_study_variable", len(groups)),
        *(f"opt_global_{column}" for column in MATRIX_COLUMNS),
    )
    for molecule in molecules:
        cells, features = molecule.cells, molecule.features
        abundances = [optional_number(cells[f"intensity:{name}"]) for name in names]
        found = [[a for i in assays if (a := abundances[i]) is not None] for assays in groups.values()]
        yield (
            *("SML", str(molecule.number), "|".join(str(feature.number) for feature in features) or NULL),
            *[NULL] * len(IDENTITY_COLUMNS),
            "|".join(feature.adduct for feature in features if ADDUCT.fullmatch(feature.adduct)) or NULL,
            *(UNKNOWN_COMPOUND, _confidence_measure(), _decimal(optional_number(cells["confidence"]), SHARE)),
            *(_decimal(abundance, INTENSITY) for abundance in abundances),
            *(_decimal(fmean(values) if values else None, INTENSITY) for values in found),
            *(_decimal(_variation(values), SHARE) for values in found),
            *(one_line(cells[column]) or NULL for column in MATRIX_COLUMNS),
        )


def _features(molecules: Iterable[AlignedMolecule], names: Sequence[str]) -> Iterator[Line]:
    yield "SFH", *FEATURE_COLUMNS, *_numbered("abundance_assay", len(names))
    for feature in (feature for molecule in molecules for feature in molecule.features):
        yield (
            *("SMF", str(feature.number), NULL, NULL),
            *(feature.adduct if ADDUCT.fullmatch(feature.adduct) else NULL, NULL),
            *(_decimal(feature.mz, MASS), str(abs(feature.charge))),  # unsigned in either polarity
            *(_decimal(time_s, SECONDS) for time_s in (feature.rt_s, feature.rt_start_s, feature.rt_end_s)),
            *(_decimal(feature.intensities.get(name), INTENSITY) for name in names),
        )


def _variation(values: Sequence[float]) -> float | None:
    return stdev(values) / fmean(values) if len(values) > 1 and any(values) else None


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{number}]" for number in range(1, count + 1)]


def _confidence_measure() -> str:
    return _param(cv.CONFIDENCE, "probability of the neutral mass")


def _param(term: cv.Term, value: str = "") -> str:
    return f"[MS, {term.accession}, {term.name}, {value}]"


def _decimal(value: float | None, spec: str) -> str:
    """The specification forbids scientific notation."""
    return NULL if value is None else f"{Decimal(format(value, spec)):f}"
