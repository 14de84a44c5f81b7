"""The figures of a composition, in words."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from adductspec.model import Figure
from adductspec.report.wording import percent

MAX_BARS = 12
DISTRIBUTIONS = {
    "glycoform share": "Glycoforms",
    "load share": "Load",
    "impurity share": "Impurities",
    "oligomer share": "Oligomers",
}
_WORDS = {
    "mean load": lambda each: (f"{each.value:.2f}", f"mean load of {each.part}"),
    "bound share": lambda each: (percent(each.value), f"holds {each.part}"),
    "clipped share": lambda each: (percent(each.value), f"has lost {each.part}"),
    "full-length share": lambda each: (percent(each.value), "is full-length product"),
    "mn_da": lambda each: (f"{each.value:,.0f} Da", f"Mn of {each.part}"),
    "dispersity": lambda each: (f"{each.value:.3f}", f"dispersity of {each.part}"),
}


def key_figures(figures: Sequence[Figure]) -> list[tuple[str, str]]:
    """Each as a value and its label: the single numbers, and the commonest glycoform."""
    glycoforms = [each for each in figures if each.figure == "glycoform share"][:1]
    words = [(percent(each.value), f"is {each.part}") for each in glycoforms]
    return words + [_WORDS[each.figure](each) for each in figures if each.figure in _WORDS]


def composition_sections(figures: Sequence[Figure]) -> list[dict[str, Any]]:
    """For each expected molecule, its key figures and its distributions."""
    sections = []
    for expected, grouped in groupby(figures, lambda each: each.expected):
        own, tables = list(grouped), []
        for figure, title in DISTRIBUTIONS.items():
            rows = [(each.part, each.value) for each in own if each.figure == figure]
            if figure != "load share" and rows[MAX_BARS:]:
                rows[MAX_BARS - 1 :] = [("others", sum(value for _, value in rows[MAX_BARS - 1 :]))]
            tables += [(title, [(part, value, percent(value)) for part, value in rows])] if rows else []
        sections.append(
            {
                "expected": expected,
                "tiles": key_figures([each for each in own if each.figure != "glycoform share"]),
                "tables": tables,
            }
        )
    return sections
