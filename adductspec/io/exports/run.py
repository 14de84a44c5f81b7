"""Write every export of a batch."""

from collections.abc import Callable
from pathlib import Path

from adductspec.io.atomic import atomic_path
from adductspec.io.exports import gnps
from adductspec.io.exports.aligned_ions import align_ions
from adductspec.io.exports.batch_tables import BatchTables
from adductspec.io.exports.multiqc import write_multiqc
from adductspec.io.exports.mzqc import write_mzqc
from adductspec.io.exports.mztab import write_mztab

WORKBOOK = "exports/results.xlsx"
MZTAB = "exports/results.mzTab"
MZQC = "exports/quality.mzQC"
MULTIQC = "exports/adductspec_mqc.tsv"  # MultiQC finds it by its ending
GNPS_FEATURES = "exports/gnps_features.csv"
GNPS_EDGES = "exports/gnps_edges.csv"
EXPORT_FILES = (WORKBOOK, MZTAB, MZQC, MULTIQC, GNPS_FEATURES, GNPS_EDGES)


def write_exports(root: Path) -> None:
    """Write EXPORT_FILES under `root`, from the tables in its `batch/` and `samples/`."""
    from adductspec.io.exports.workbook import write_workbook  # openpyxl is slow to import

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
