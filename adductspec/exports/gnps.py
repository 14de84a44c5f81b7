"""Ion identity networking in GNPS (Schmid et al. 2021): edges, and the feature table that they refer to."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from adductspec.exports.aligned_ions import AlignedMolecule
from adductspec.exports.batch_tables import BatchTables, distinct_file_names, one_line
from adductspec.io.results.tables import INTENSITY, MASS

EDGE_COLUMNS = ("ID1", "ID2", "EdgeType", "Score", "Annotation")
# MZmine's names, which GNPS knows.
FEATURE_COLUMNS = (
    *("row ID", "row m/z", "row retention time"),
    *("correlation group ID", "annotation network number", "best ion", "neutral M mass"),
)
MINUTES = ".4f"

Line = Sequence[object]


def write_edges(path: Path, molecules: Iterable[AlignedMolecule]) -> None:
    _write_csv(path, EDGE_COLUMNS, (edge for molecule in molecules for edge in _edges(molecule)))


def write_features(path: Path, batch: BatchTables, molecules: Iterable[AlignedMolecule]) -> None:
    areas = [f"{one_line(name)} Peak area" for name in distinct_file_names(batch.finished)]
    names = [sample["sample"] for sample in batch.finished]
    lines = (line for molecule in molecules for line in _features(molecule, names))
    _write_csv(path, (*FEATURE_COLUMNS, *areas), lines)


def _edges(molecule: AlignedMolecule) -> Iterator[Line]:
    pairs = [sorted(pair, key=lambda feature: feature.number) for pair in molecule.partners]
    for first, second in sorted(pairs, key=lambda pair: (pair[0].number, pair[1].number)):
        if first.adduct and second.adduct:
            annotation = f"{first.adduct} {second.adduct} dm/z={abs(first.mz - second.mz):.4f}"
            score = molecule.cells["confidence"] or 0  # it may not be empty
            yield first.number, second.number, "MS1 annotation", score, annotation


def _features(molecule: AlignedMolecule, names: Sequence[str]) -> Iterator[Line]:
    """GNPS wants numbers throughout: an absent ion has the area 0, and an infused one the time 0."""
    for feature in molecule.features:
        yield (
            *(feature.number, f"{feature.mz:{MASS}}", f"{(feature.rt_s or 0) / 60:{MINUTES}}"),
            *(molecule.number, molecule.number, feature.adduct, molecule.cells["neutral_mass"]),
            *(f"{feature.intensities.get(name, 0):{INTENSITY}}" for name in names),
        )


def _write_csv(path: Path, columns: Sequence[str], lines: Iterable[Line]) -> None:
    with path.open("w", encoding="utf-8", newline="") as handle:
        writer = csv.writer(handle, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(lines)
