"""The choice of the ion source, which the later stages read from the notes."""

from adductspec.chem.sources import ESI, SOURCES, source_named
from adductspec.config import PeakSettings
from adductspec.model import Choice, Notes

# Converters write these where they do not know.
UNSTATED = ("", "ionization type", "unknown")


def makes_single_charges(words: str | None, settings: PeakSettings) -> bool:
    source = SOURCES.get(settings.ion_source) or source_named(words or "")
    return source is not None and source.max_charge == 1


def choose_ion_source(notes: Notes, settings: PeakSettings) -> None:
    """Record the user's source, or else the file's, or else ESI."""
    words = str(notes.read.get("ion_source") or "")
    if settings.ion_source != "auto":
        notes.choices["ion_source"] = Choice(settings.ion_source, "user")
    elif stated := source_named(words):
        notes.choices["ion_source"] = Choice(stated.name, "file")
    else:
        notes.choices["ion_source"] = Choice(ESI.name, "default")
        if words.strip().lower() not in UNSTATED:
            notes.warnings.append(
                f"The file's ion source, {words!r}, is not known here, so ESI is assumed. "
                f"Set peaks.ion_source to the most alike of {', '.join(SOURCES)}."
            )
