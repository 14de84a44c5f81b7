"""Neutral masses, charge states and adduct partners from mass spectra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adductspec._version import __version__
from adductspec.runtime.compile_cache import choose_folder

if TYPE_CHECKING:
    from adductspec.api import (
        AdductspecError,
        Molecule,
        Result,
        Settings,
        analyze,
        analyze_spectrum,
        write_results,
    )

__all__ = [
    "AdductspecError",
    "Molecule",
    "Result",
    "Settings",
    "__version__",
    "analyze",
    "analyze_spectrum",
    "write_results",
]

choose_folder()  # before any module imports numba


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `adductspec --help` does not wait for numpy and numba.
    if name in __all__:
        return getattr(import_module("adductspec.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
