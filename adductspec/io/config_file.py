"""Configuration from a YAML file and from `KEY=VALUE` overrides."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from adductspec.config import Config, validate
from adductspec.errors import InputError, SettingsError
from adductspec.io.text import read_text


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


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        values = yaml.safe_load(_with_plain_spaces(read_text(path)))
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
    *sections, name = key.strip().lower().split(".")
    for section in sections:
        if not isinstance(values.get(section), dict):
            values[section] = {}
        values = values[section]
    values[name] = _parse_value(text)


def _parse_value(text: str) -> Any:
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError:
        # The brackets of an unquoted adduct are not YAML: take `[M+Li]+,[M+Cs]+` as a list of adducts.
        return [item.strip() for item in text.split(",")]
