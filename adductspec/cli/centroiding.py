"""The work of `adductspec centroid`."""

from collections.abc import Iterator
from pathlib import Path

from adductspec.cli.display import Status
from adductspec.config import PeakSettings
from adductspec.io.atomic import atomic_path
from adductspec.io.ownership import anything, refuse_losses
from adductspec.io.results import tables
from adductspec.io.spectra.stored import Tally
from adductspec.model import Spectrum
from adductspec.stages import centroid_file


def write_centroids(
    source: Path, target: Path, settings: PeakSettings, config_file: Path | None = None
) -> None:
    refuse_losses({target: anything}, [source, config_file])
    tally = Tally()

    def spectra() -> Iterator[Spectrum]:
        for spectrum in centroid_file(source, settings, tally):
            status.count_scan()
            yield spectrum

    with Status(source.name) as status:
        if target.suffix.lower() == ".tsv":
            with atomic_path(target) as temporary:
                tables.write_tsv(temporary, tables.CENTROID_COLUMNS, tables.centroid_rows(spectra()))
        else:
            from adductspec.io.spectra.mzml.writer import write_mzml

            write_mzml(
                target,
                spectra(),
                description=f"MS1 scans of {source.name}",
                centroided_by_us=True,
                origin=tally,
            )
    print(f"Wrote {target}")
