"""Write every export of a batch."""

from collections.abc import Callable
from pathlib import Path

from adductspec.exports import gnps
from adductspec.exports.aligned_ions import align_ions
from adductspec.exports.batch_tables import BatchTables
from adductspec.exports.multiqc import write_multiqc
from adductspec.exports.mzqc import write_mzqc
from adductspec.exports.mztab import write_mztab
from adductspec.exports.workbook import write_workbook
from adductspec.io.atomic import atomic_path

WORKBOOK = "exports/results.xlsx"
MZTAB = "exports/results.mzTab"
MZQC = "exports/quality.mzQC"
MULTIQC = "exports/adductspec_mqc.tsv"  # MultiQC finds it by its ending
GNPS_FEATURES = "exports/gnps_features.csv"
GNPS_EDGES = "exports/gnps_edges.csv"
EXPORT_FILES = (WORKBOOK, MZTAB, MZQC, MULTIQC, GNPS_FEATURES, GNPS_EDGES)


def write_exports(root: Path) -> None:
    """Write EXPORT_FILES under `root`, from the tables in its `batch/` and `samples/`."""
    batch = BatchTables(root)
    molecules = align_ions(batch)
    writers: dict[str, Callable[[Path], None]] = {
        WORKBOOK: lambda path: write_workbook(path, batch),
        MZTAB: lambda path: write_mztab(path, batch, molecules),
        MZQC: lambda path: write_mzqc(path, batch),
        MULTIQC: lambda path: write_multiqc(path, batch),
        GNPS_FEATURES: lambda path: gnps.write_features(path, batch, molecules),
        GNPS_EDGES: lambda path: gnps.write_edges(path, molecules),
    }
    for name, write in writers.items():
        with atomic_path(root / name) as path:
            write(path)
