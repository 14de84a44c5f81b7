"""The Python API: the stages in one call, from a file or from arrays."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from adductspec import stages
from adductspec.config import Settings, validate
from adductspec.errors import AdductspecError, InputError
from adductspec.io.ownership import identity
from adductspec.io.results import files
from adductspec.io.spectra.stored import MAX_INTENSITY, MAX_MZ
from adductspec.model import Molecule, Result, Spectrum

__all__ = [
    "AdductspecError",
    "Molecule",
    "Result",
    "Settings",
    "analyze",
    "analyze_spectrum",
    "write_results",
]

Polarity = Literal["positive", "negative"]

_analysed: set[tuple[object, ...]] = set()  # a Result does not know its file, which may be one of our tables


def analyze(
    path: str | os.PathLike[str],
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    polarity: Polarity | None = None,
    on_scan: Callable[[], None] | None = None,
) -> Result:
    """Find the molecules in a file of spectra.

    Parameters
    ----------
    settings
        Nested as in `config.yaml`. Whatever is left out is chosen from the data.
    polarity
        Short for the setting `peaks.polarity`.
    on_scan
        Called for each scan that is read, to show progress.

    Raises
    ------
    AdductspecError
        If the file or a setting is at fault.
    """
    if key := identity(Path(path)):
        _analysed.add(key)
    return _run_stages(Path(path), _resolve(settings, polarity), on_scan)


def analyze_spectrum(
    mz: ArrayLike,
    intensity: ArrayLike,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    polarity: Polarity,
) -> Result:
    """Find the molecules in one spectrum, profile or centroid, as `analyze` does in a file.

    The points may come in any order. Repeated m/z are summed, and negative intensities count as zero.
    """
    return _run_stages(_spectrum(mz, intensity), _resolve(settings, polarity), None)


def write_results(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a sample's tables, fits and summary into `folder`, in place of any that adductspec wrote.

    Raises
    ------
    AdductspecError
        If that would replace another's file or one that this process has analysed, or if it cannot be done.
    """
    for path in (Path(folder, name) for name in files.RESULT_FILES):
        if identity(path) in _analysed:
            raise InputError(path, "was analysed, and would be overwritten", "Choose another folder.")
    files.write_results(result, folder)


def _run_stages(source: Path | Spectrum, settings: Settings, on_scan: Callable[[], None] | None) -> Result:
    # The picked peaks have no name, so that their memory is free for the last stage.
    deconvolved = stages.deconvolve(stages.pick_peaks(source, settings.peaks, on_scan), settings.charge)
    return stages.find_molecules(deconvolved, settings)


def _resolve(settings: Settings | Mapping[str, Any] | None, polarity: str | None) -> Settings:
    if not isinstance(settings, Settings):
        settings = validate(Settings, settings or {}, "settings")
    return settings.with_polarity(polarity)


def _spectrum(mz: ArrayLike, intensity: ArrayLike) -> Spectrum:
    remedy = "Give one finite intensity for each positive m/z."
    try:
        mzs, heights = np.asarray(mz, np.float64), np.asarray(intensity, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError("spectrum", "holds values that are not numbers", remedy) from error
    if mzs.ndim != 1 or mzs.shape != heights.shape:
        raise InputError("spectrum", f"has arrays of shapes {mzs.shape} and {heights.shape}", remedy)
    if not (np.isfinite(mzs).all() and np.isfinite(heights).all() and (mzs > 0).all()):
        raise InputError("spectrum", "holds NaN, infinity or an m/z that is not positive", remedy)
    if mzs.max(initial=0) > MAX_MZ or heights.max(initial=0) > MAX_INTENSITY:
        cause = f"passes the limit of m/z {MAX_MZ:g} or of an intensity of {MAX_INTENSITY:g}"
        raise InputError("spectrum", cause, "Check that the arrays are m/z and then intensity.")
    distinct, place = np.unique(mzs, return_inverse=True)
    return Spectrum(distinct, np.bincount(place, np.maximum(heights, 0.0)).astype(np.float64))
