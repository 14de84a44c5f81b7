"""Configuration from a YAML file and from `KEY=VALUE` overrides."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from adductspec.config import Config, validate
from adductspec.errors import InputError, SettingsError
from adductspec.io.text import read_text

MAX_FILE_BYTES = 1_000_000
# Of keys and values, with every alias written out. Nine short lines of aliases can stand for a billion.
MAX_EXPANDED_CHARS = 100_000
MAX_DEPTH = 20  # settings nest 4 deep, and the parser recurses

_PLAINLY = "Write the settings out plainly, as config/config.yaml does."


class _OverLimit(Exception):
    """Holds the cause, to which the caller adds the file or the key."""


def load_config(path: Path | None = None, overrides: Iterable[str] = ()) -> Config:
    """The defaults, overlaid by the file and then by each override in turn."""
    values = _read_yaml(path) if path else {}
    origins = [str(path)] if path else []
    for override in overrides:
        _apply(values, override)
        origins[bool(path) :] = ["--set"]
    return validate(Config, values, " with ".join(origins))


def _with_plain_spaces(text: str) -> str:
    """YAML refuses the tabs that editors indent with, and the spaces that come pasted from a page."""
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text.replace("\u00a0", " "))


def _load(text: str) -> Any:
    try:
        _check_size(text)
        values = yaml.safe_load(text)
        repr(values)  # as a message would, which fails for an integer of thousands of digits
    except (ValueError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        # PyYAML lets these through, as for the date 2024-13-45 or for `!!bool maybe`.
        raise yaml.YAMLError(str(error)) from error
    return values


def _check_size(text: str) -> None:
    """Measure the document from the parser's events, which neither recurse nor follow aliases."""
    chars = 0.0
    anchored: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []  # each collection's anchor, and `chars` at its start
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            chars += anchored.get(event.anchor, 0)
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = len(event.value) + 1
            chars += len(event.value) + 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, chars))
            anchored[event.anchor] = math.inf  # an alias within its own anchor never ends
            chars += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            anchored[anchor] = chars - start
        if len(opened) > MAX_DEPTH:
            raise _OverLimit(f"it is nested deeper than the limit of {MAX_DEPTH}")
        if chars > MAX_EXPANDED_CHARS:
            raise _OverLimit(
                f"with any aliases written out, it passes the limit of {MAX_EXPANDED_CHARS:,} characters"
            )


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        values = _load(_with_plain_spaces(read_text(path, max_bytes=MAX_FILE_BYTES)))
    except _OverLimit as error:
        raise InputError(path, str(error), _PLAINLY) from error
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            path,
            "is not valid YAML" + (f" at line {mark.line + 1}" if mark else ""),
            'Indent with spaces, and put adducts in quotes, as in ["[M+Li]+"].',
        ) from error
    if not isinstance(values, dict | None):
        raise InputError(path, "holds no keys and values", "Write it as config/config.yaml is written.")
    return {str(key).lower(): _lowered(section) for key, section in (values or {}).items()}


def _lowered(section: Any) -> Any:
    """Its keys in lower case, so that an override replaces them."""
    return (
        {str(key).lower(): value for key, value in section.items()} if isinstance(section, dict) else section
    )


def _apply(values: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not (equals and key.strip()):
        raise SettingsError(f"--set {override}: expected KEY=VALUE, as in charge.mode=resolved.")
    *sections, name = key.strip().lower().split(".", MAX_DEPTH)
    for section in sections:
        if not isinstance(values.get(section), dict):
            values[section] = {}
        values = values[section]
    try:
        values[name] = text.strip() if _is_free_text(sections, name, text) else _parse_value(text)
    except _OverLimit as error:
        raise SettingsError(f"--set: {key.strip()} is refused: {error}. {_PLAINLY}") from error


def _is_free_text(sections: list[str], name: str, text: str) -> bool:
    """A comment, a command or a column's name may hold what YAML would take apart."""
    is_yaml = text.strip() in ("", "null") or text.lstrip().startswith(("[", "'", '"'))
    return sections == ["report"] or (name in ("converter", "mz_column", "time_column") and not is_yaml)


def _parse_value(text: str) -> Any:
    try:
        return _load(text)
    except yaml.YAMLError:
        # The brackets of an unquoted adduct are not YAML: take `[M+Li]+,[M+Cs]+` as a list of adducts.
        return [item.strip() for item in text.split(",")]
