"""mzTab-M 2.0 (Hoffmann et al. 2019): the matrix rows as SML, and their ions as SMF.

Nothing is identified, so there is no SME section. Fields and columns are in the specification's order.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from adductspec._version import __version__
from adductspec.batch.stored import optional_number
from adductspec.batch.summary import INTENSITY_PREFIX
from adductspec.exports import vocabulary as cv
from adductspec.exports.aligned_ions import AlignedMolecule
from adductspec.exports.batch_tables import BatchTables, Cells, one_line, source_file
from adductspec.io.results.tables import INTENSITY, MASS, SECONDS, SHARE

NULL = "null"
NO_GROUP = "undefined"  # the specification's word
UNKNOWN_COMPOUND = "4"  # on the default scale of reliability
CONFIDENCE = "[, , adductspec probability of the neutral mass, ]"  # no vocabulary has a term for it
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
# Of the matrix. Its confidence is in the mass, and `best_id_confidence_value` would be in an identity.
OPTIONAL_COLUMNS = ("row_id", "neutral_mass", "mass_type", "polarity", "rt_s", "flags", "confidence")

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
        groups.setdefault(group or NO_GROUP, []).append(index)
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
        yield f"assay[{number}]", sample["sample"]
        yield f"assay[{number}]-ms_run_ref", f"ms_run[{number}]"
    for number, (name, assays) in enumerate(groups.items(), start=1):
        variable = f"study_variable[{number}]"
        yield variable, name
        yield f"{variable}-assay_refs", "|".join(f"assay[{index + 1}]" for index in assays)
        yield f"{variable}-average_function", _param(cv.MEAN)
        yield f"{variable}-variation_function", _param(cv.VARIATION)
        yield f"{variable}-description", "Samples without a group" if name == NO_GROUP else f"Group {name}"
    for number, (label, vocabulary) in enumerate((("MS", cv.PSI_MS), ("PRIDE", cv.PRIDE)), start=1):
        yield f"cv[{number}]-label", label
        yield f"cv[{number}]-full_name", vocabulary.name
        yield f"cv[{number}]-version", vocabulary.version
        yield f"cv[{number}]-uri", vocabulary.uri
    yield "database[1]", "[, , no database, null]"
    yield "database[1]-prefix", NULL
    yield "database[1]-version", "Unknown"
    yield "database[1]-uri", NULL
    yield "small_molecule-quantification_unit", _param(cv.ARBITRARY_UNIT)
    yield "small_molecule_feature-quantification_unit", _param(cv.ARBITRARY_UNIT)
    yield "id_confidence_measure[1]", CONFIDENCE  # mandatory, even where nothing is identified


def _run(batch: BatchTables, sample: Cells) -> Iterator[Line]:
    summary = batch.summary(sample["sample"])
    yield "location", source_file(sample).absolute().as_uri()
    if (file_format := summary["read"].get("format")) in cv.FILE_FORMATS:
        yield "format", _param(cv.FILE_FORMATS[file_format])
        yield "id_format", _param(cv.ID_FORMATS[file_format])
    for number, polarity in enumerate(_polarities(summary), start=1):
        yield f"scan_polarity[{number}]", _param(polarity)


def _polarities(summary: dict[str, Any]) -> list[cv.Term]:
    chosen = summary["choices"].get("polarity", {}).get("value", "")  # as in "positive and negative"
    return [term for name, term in cv.POLARITIES.items() if name in chosen]


def _comments(batch: BatchTables) -> Iterator[Line]:
    for sample in batch.failed:
        yield "COM", one_line(f"Left out, because it failed: {sample['sample']}. {sample['message']}")
    for number, sample in enumerate(batch.finished, start=1):
        if not _polarities(batch.summary(sample["sample"])):
            yield "COM", f"ms_run[{number}] has no signal, so it lacks the polarity that mzTab-M requires."
    if not batch.finished:
        yield "COM", "No sample finished, so this file lacks the run and the assay that mzTab-M requires."


def _molecules(molecules: Iterable[AlignedMolecule], names: Sequence[str], groups: Groups) -> Iterator[Line]:
    yield (
        *("SMH", "SML_ID", "SMF_ID_REFS", *IDENTITY_COLUMNS, "adduct_ions", "reliability"),
        *("best_id_confidence_measure", "best_id_confidence_value"),
        *_numbered("abundance_assay", len(names)),
        *_numbered("abundance_study_variable", len(groups)),
        *_numbered("abundance_variation_study_variable", len(groups)),
        *(f"opt_global_{column}" for column in OPTIONAL_COLUMNS),
    )
    for molecule in molecules:
        cells, features = molecule.cells, molecule.features
        abundances = [optional_number(cells[INTENSITY_PREFIX + name]) for name in names]
        found = [[a for i in assays if (a := abundances[i]) is not None] for assays in groups.values()]
        yield (
            *("SML", str(molecule.number), "|".join(str(feature.number) for feature in features) or NULL),
            *[NULL] * len(IDENTITY_COLUMNS),
            "|".join(feature.adduct for feature in features if ADDUCT.fullmatch(feature.adduct)) or NULL,
            *(UNKNOWN_COMPOUND, NULL, NULL),
            *(_decimal(abundance, INTENSITY) for abundance in abundances),
            *(_decimal(fmean(values) if values else None, INTENSITY) for values in found),
            *(_decimal(_variation(values), SHARE) for values in found),
            *(one_line(cells[column]) or NULL for column in OPTIONAL_COLUMNS),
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


def _param(term: cv.Term, value: str = "") -> str:
    return f"[{term.accession.partition(':')[0]}, {term.accession}, {term.name}, {value}]"


def _decimal(value: float | None, spec: str) -> str:
    """The specification forbids scientific notation."""
    return NULL if value is None else f"{Decimal(format(value, spec)):f}"
