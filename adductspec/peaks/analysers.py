"""The kind of analyser that a file's words name."""

import re

from adductspec.model import Analyser

_ANALYSERS: dict[Analyser, re.Pattern[str]] = {
    "tof": re.compile(r"tof|time.of.flight|astral|astms|asymmetric track", re.IGNORECASE),
    "ft": re.compile(r"\bFTMS|orbitrap|fourier|icr", re.IGNORECASE),
    "quadrupole": re.compile(r"\b(IT|TQ|SQ)MS|trap|quadrupole", re.IGNORECASE),
}


def named_analyser(*texts: str | None) -> Analyser | None:
    """By the first text that names one. A channel's name goes before the header, which may list several."""
    return next(
        (kind for text in texts for kind, words in _ANALYSERS.items() if words.search(text or "")), None
    )
