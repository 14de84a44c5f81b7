"""The stages as plain functions. The workflow's rules, the command and the Python API all call these.

Each imports its own code when called, so that a job loads only the stage that it runs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from adductspec.config import AdductSettings, ChargeSettings, PeakSettings, Settings
from adductspec.errors import InputError
from adductspec.io.formats import Format, detect_format
from adductspec.io.spectra.reading import ScanSource, Tally, inspect_file
from adductspec.model import Deconvolved, Picked, Result, Spectrum


def pick_peaks(
    source: Path | Spectrum, settings: PeakSettings, on_scan: Callable[[], None] | None = None
) -> Picked:
    """Read a file, or take one spectrum, and pick the peaks of each of its time windows.

    The peaks of a feature table are already picked, and are passed on. Either are recalibrated on request.
    """
    from adductspec.peaks.absorbance import integrate
    from adductspec.peaks.instrument.describe import describe_channels, note_instruments
    from adductspec.peaks.ion_source import choose_ion_source

    header = Tally()
    if isinstance(source, Spectrum):
        picked = _pick_spectrum(source, settings)
    elif (found := detect_format(source, bool(settings.time_column))).holds_features:
        picked = _pick_feature_table(source, found, settings)
    else:
        picked = _pick_scans(ScanSource(source, header, on_scan, _named_columns(settings)), settings)
    choose_ion_source(picked, settings)
    picked = describe_channels(picked, settings, header.analyser)
    if settings.lock_masses_mz or settings.calibrant != "none":
        from adductspec.peaks.calibration.references import recalibrate

        picked = recalibrate(picked, settings, header.analyser)
    note_instruments(picked, settings)
    return replace(picked, uv=tuple(filter(None, (integrate(*trace) for trace in header.uv))))


def _named_columns(settings: PeakSettings) -> tuple[str, ...]:
    """Those of a text spectrum. The one that is not named is where it usually is."""
    if not (settings.mz_column or settings.intensity_columns):
        return ()
    return settings.mz_column or "1", next(iter(settings.intensity_columns), "2")


def _pick_spectrum(spectrum: Spectrum, settings: PeakSettings) -> Picked:
    from adductspec.peaks.run import pick_run

    return pick_run(lambda: [spectrum], settings)


def _pick_feature_table(path: Path, found: Format, settings: PeakSettings) -> Picked:
    from adductspec.io.feature_tables.channels import pick_table

    return pick_table(found.reader().read(path, settings), settings)


def _pick_scans(scans: ScanSource, settings: PeakSettings) -> Picked:
    from adductspec.peaks.run import pick_run

    picked = pick_run(scans.read, settings)
    scans.add_to(picked.notes)
    if not any(len(window.peaks) for channel in picked.channels for window in channel.windows):
        picked.notes.read["has_signal"] = False
    return picked


def deconvolve(picked: Picked, settings: ChargeSettings) -> Deconvolved:
    """Find the ions and their charges."""
    from adductspec.charge.run import deconvolve_run

    return deconvolve_run(picked, settings)


def infer_adducts(deconvolved: Deconvolved, settings: AdductSettings) -> Result:
    """Join the ions into molecules."""
    from adductspec.inference.run import infer_run

    return infer_run(deconvolved, settings)


def find_molecules(deconvolved: Deconvolved, settings: Settings) -> Result:
    """The whole last stage: infer adducts, rank formulas, name contaminants and fit the user's clusters."""
    from adductspec.inference.background.contaminants import with_contaminants
    from adductspec.inference.formulas.ranking import add_formulas

    result = add_formulas(infer_adducts(deconvolved, settings.adducts), settings.formula)
    result = replace(result, molecules=with_contaminants(result.molecules))
    if not settings.clusters.metals:
        return result

    from adductspec.inference.clusters.matching import add_clusters

    return add_clusters(result, deconvolved.channels, settings.clusters)


def inspect(path: Path, settings: PeakSettings | None = None) -> dict[str, Any]:
    """Describe a file as stored, and add what peak picking measures of its instrument and leaves out."""
    settings = settings or PeakSettings()
    if (found := detect_format(path, bool(settings.time_column))).holds_features:
        from adductspec.io.feature_tables.channels import inspect_table

        facts = inspect_table(found.reader().read(path, settings))
    else:
        facts = inspect_file(path, _named_columns(settings))
    try:
        notes = pick_peaks(path, settings).notes
    except InputError:  # it can be described, but holds no MS1 spectra or needs a setting
        return facts | {"instruments": []}
    return facts | {"left_out": notes.left_out, "instruments": notes.instruments}


def centroid_file(path: Path, settings: PeakSettings, tally: Tally | None = None) -> Iterator[Spectrum]:
    """Each MS1 scan of a file, centroided on its own. `tally` is filled on the way."""
    from adductspec.peaks.profiles.centroid import centroids
    from adductspec.peaks.profiles.sampling import looks_like_profile

    for spectrum in ScanSource(path, tally or Tally(), None, _named_columns(settings)).read():
        is_profile = settings.spectrum_type == "profile" or (
            settings.spectrum_type == "auto"
            and looks_like_profile(spectrum.mz, spectrum.intensity, spectrum.labelled_profile)
        )
        mz, height = centroids(spectrum.mz, spectrum.intensity, is_profile, settings.min_snr)
        yield replace(spectrum, mz=mz, intensity=height, labelled_profile=False)
