"""The choice of the ion source, which the later stages read from the notes."""

from adductspec.chem.sources import ESI, SOURCES, source_named
from adductspec.config import PeakSettings
from adductspec.model import Choice, Picked
from adductspec.peaks.source_signs import recognise_source

# Converters write these where they do not know.
UNSTATED = ("", "ionization type", "unknown")


def _choice(picked: Picked, words: str, settings: PeakSettings) -> tuple[Choice, list[str]]:
    """The user's source, or else the file's, or else the one that the data show, or else ESI."""
    if settings.ion_source != "auto":
        return Choice(settings.ion_source, "user"), []
    if stated := source_named(words):
        return Choice(stated.name, "file"), []
    if words.strip().lower() not in UNSTATED:
        return Choice(ESI.name, "default"), [
            f"The file's ion source, {words!r}, is not known here, so ESI is assumed. "
            f"Set peaks.ion_source to the most alike of {', '.join(SOURCES)}."
        ]
    if not (sign := recognise_source(picked)):
        return Choice(ESI.name, "default"), []
    if sign.is_sure:
        return Choice(sign.source.name, "data"), []
    return Choice(ESI.name, "default"), [
        f"The file names no ion source, so ESI is assumed. It may be {sign.source.name}: {sign.reason}. "
        f"Set peaks.ion_source to {sign.source.name} or ESI."
    ]


def choose_ion_source(picked: Picked, settings: PeakSettings) -> None:
    """Record the source in the notes, with a warning if it is in doubt."""
    notes = picked.notes
    notes.choices["ion_source"], warnings = _choice(picked, str(notes.read.get("ion_source") or ""), settings)
    notes.warnings += warnings
