"""The stages as plain functions. The workflow's rules, the command and the Python API all call these.

Each imports its own code when called, so that a job loads only the stage that it runs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from adductspec.config import AdductSettings, ChargeSettings, PeakSettings, Settings
from adductspec.errors import InputError
from adductspec.io.formats import FEATURE_TABLE, detect_format
from adductspec.io.spectra.reading import Tally, inspect_file, read_spectra
from adductspec.model import Choice, Deconvolved, Notes, Picked, Result, Spectrum


def _ms1_spectra(path: Path, tally: Tally) -> Iterator[Spectrum]:
    yield from read_spectra(path, tally)
    if not tally.ms1_spectra:
        held = " and ".join(f"{count} {kind}" for kind, count in sorted(tally.skipped.items()))
        cause = f"it holds no MS1 spectra, only {held} spectra" if held else "it holds no MS1 spectra"
        raise InputError(path, cause, "Give a file with full scans, or convert it again keeping MS level 1.")


def pick_peaks(
    source: Path | Spectrum, settings: PeakSettings, on_scan: Callable[[], None] | None = None
) -> Picked:
    """Read a file, or take one spectrum, and pick the peaks of each of its time windows.

    The peaks of a feature table are already picked, and are passed on. Either are recalibrated on request.
    """
    from adductspec.peaks.ion_source import choose_ion_source

    picked, analyser = _pick_as_measured(source, settings, on_scan)
    choose_ion_source(picked.notes, settings)
    if not settings.lock_masses_mz and settings.calibrant == "none":
        return picked

    from adductspec.peaks.calibration.references import recalibrate

    return recalibrate(picked, settings, analyser)


def _pick_as_measured(
    source: Path | Spectrum, settings: PeakSettings, on_scan: Callable[[], None] | None
) -> tuple[Picked, str | None]:
    """The peaks, and the analyser if the file names it."""
    if isinstance(source, Path) and detect_format(source) == FEATURE_TABLE:
        from adductspec.io.feature_tables.channels import pick_table
        from adductspec.io.feature_tables.delimited import read_feature_table

        return pick_table(read_feature_table(source), settings), None

    from adductspec.peaks.ion_source import makes_single_charges
    from adductspec.peaks.run import pick_run

    if isinstance(source, Spectrum):
        return pick_run(lambda: [source], settings), None
    tallies: list[Tally] = []

    def read() -> Iterator[Spectrum]:
        tallies.append(Tally())
        for spectrum in _ms1_spectra(source, tallies[-1]):
            if on_scan:
                on_scan()
            yield spectrum

    picked, tally = pick_run(read, settings), tallies[0]
    if makes_single_charges(tally.ion_source, settings):
        from adductspec.peaks.unit_masses import at_centres, unit_centres_mz

        if (centres_mz := unit_centres_mz(picked)) is not None:
            picked = pick_run(lambda: at_centres(read(), centres_mz), settings)
            picked.notes.choices["unit_masses"] = Choice(True, "data")
    notes = picked.notes
    notes.read = {
        "format": tally.format,
        "ion_source": tally.ion_source,
        "ms1_spectra": tally.ms1_spectra,
        **notes.read,
    }
    notes.left_out[:0], notes.warnings[:0] = tally.left_out, tally.warnings
    return picked, tally.analyser


def deconvolve(picked: Picked, settings: ChargeSettings) -> Deconvolved:
    """Find the ions and their charges."""
    from adductspec.charge.run import deconvolve_run

    return deconvolve_run(picked, settings)


def infer_adducts(deconvolved: Deconvolved, settings: AdductSettings) -> Result:
    """Join the ions into molecules."""
    from adductspec.inference.run import infer_run

    return infer_run(deconvolved, settings)


def find_molecules(deconvolved: Deconvolved, settings: Settings) -> Result:
    """The whole last stage: infer adducts, then rank formulas and fit the user's clusters."""
    from adductspec.inference.formulas.ranking import add_formulas

    result = add_formulas(infer_adducts(deconvolved, settings.adducts), settings.formula)
    if not settings.clusters.metals:
        return result

    from adductspec.inference.clusters.matching import add_clusters

    return add_clusters(result, settings.clusters)


def inspect(path: Path) -> dict[str, Any]:
    """Describe a file as stored, and say which of its scans peak picking would leave out."""
    facts = inspect_file(path)
    if facts.get("ms1_empty") or len({each["channel"] for each in facts.get("channels", ())}) > 1:
        from adductspec.peaks.channels import group_scans

        group_scans(read_spectra(path), PeakSettings(), notes := Notes())
        facts["left_out"] += notes.left_out
    return facts


def centroid_file(path: Path, settings: PeakSettings, tally: Tally | None = None) -> Iterator[Spectrum]:
    """Each MS1 scan of a file, centroided on its own. `tally` is filled on the way."""
    from adductspec.peaks.profiles.centroid import centroids
    from adductspec.peaks.profiles.sampling import looks_like_profile

    for spectrum in _ms1_spectra(path, tally or Tally()):
        is_profile = settings.spectrum_type == "profile" or (
            settings.spectrum_type == "auto"
            and looks_like_profile(spectrum.mz, spectrum.intensity, spectrum.labelled_profile)
        )
        mz, height = centroids(spectrum.mz, spectrum.intensity, is_profile, settings.min_snr)
        yield replace(spectrum, mz=mz, intensity=height, labelled_profile=False)
