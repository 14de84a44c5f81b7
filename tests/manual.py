"""The README and the manual, read as Markdown: their links, their examples, and the output that they show."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[1]
ELLIPSIS = "..."

# How far a shown number may be from the printed one, so that another processor's last digits pass.
MASS_FROM, MASS_SHARE = 100, 5e-6  # decimals from here on are masses or m/z
SMALL_ERROR = 0.03  # probabilities, scores and errors in ppm
PERCENT_ERROR = 2
INTENSITY_FROM, INTENSITY_SHARE = 100_000, 0.05  # whole numbers from here on are intensities

_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]\d+)?%?"


@dataclass(frozen=True)
class Block:
    language: str
    file: str  # the name that the reader is told to save it under, if any
    text: str


class Page:
    def __init__(self, path: Path):
        self.path = path
        self._tokens = MarkdownIt("commonmark").enable("table").parse(path.read_text("utf-8"))
        self._inline = [child for token in self._tokens for child in token.children or ()]

    def __str__(self):
        return str(self.path.relative_to(ROOT))

    @cached_property
    def blocks(self) -> list[Block]:
        """An indented block is taken as shell."""
        blocks = []
        for token in self._tokens:
            if token.type in ("fence", "code_block"):
                language, _, file = token.info.partition(" file=")
                blocks.append(Block(language or "sh", file, token.content))
        return blocks

    @property
    def spans(self) -> list[str]:
        return [token.content for token in self._inline if token.type == "code_inline"]

    @property
    def links(self) -> list[str]:
        targets = (token.attrs.get("href") or token.attrs.get("src") for token in self._inline)
        return [str(target) for target in targets if target]

    @property
    def anchors(self) -> set[str]:
        """As GitHub makes them from the headings."""
        headings = (
            self._tokens[i + 1] for i, token in enumerate(self._tokens) if token.type == "heading_open"
        )
        counts = Counter(re.sub(r"[^\w -]", "", each.content.lower()).replace(" ", "-") for each in headings)
        return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


def pages() -> list[Page]:
    paths = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    return list(map(Page, paths))


def logical_lines(text: str) -> list[str]:
    return [line for line in text.replace("\\\n", " ").splitlines() if line.strip()]


def transcript(text: str) -> list[tuple[str, list[str]]]:
    """Each command of a console block, and the lines shown under it."""
    steps: list[tuple[str, list[str]]] = []
    for line in logical_lines(text):
        if line.startswith("$ "):
            steps.append((line[2:], []))
        else:
            steps[-1][1].append(line)
    return steps


def shows(shown: list[str], printed: list[str]) -> bool:
    """Whether the lines agree but for spacing and last digits. `...` stands for any lines, or any text."""
    if not shown:
        return not printed
    if shown[0].strip() == ELLIPSIS:
        return any(shows(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    return bool(printed) and _same_line(shown[0], printed[0]) and shows(shown[1:], printed[1:])


def _same_line(shown: str, printed: str) -> bool:
    parts = re.split(f"({_NUMBER})", " ".join(shown.split()))
    words = (re.escape(part).replace(re.escape(ELLIPSIS), ".*") for part in parts[::2])
    match = re.fullmatch(f"({_NUMBER})".join(words), " ".join(printed.split()))
    return match is not None and all(map(_same_number, parts[1::2], match.groups()))


def _same_number(shown: str, printed: str) -> bool:
    value = float(shown.rstrip("%"))
    if shown.endswith("%"):
        allowed = PERCENT_ERROR
    elif "." not in shown:
        allowed = INTENSITY_SHARE * value if value >= INTENSITY_FROM else 0
    else:
        allowed = MASS_SHARE * value if value >= MASS_FROM else SMALL_ERROR
    return abs(float(printed.rstrip("%")) - value) <= allowed
