"""A checksum of a module and of the package's modules that it imports, however indirectly.

It goes by files and not by what is loaded, so every process finds the same. Imports must be absolute.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

# A pattern and not `ast`, since each process would parse most of the package before its first kernel.
_IMPORT = re.compile(r"^[ \t]*(?:from (adductspec[\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


@cache
def source_digest(file: str) -> str:
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in imported_files(file)))).hexdigest()


def imported_files(file: str) -> set[str]:
    """The file itself is among them."""
    files, new = set[str](), {file}
    while new:
        files |= new
        new = {imported for each in new for imported in _read(each)[1]} - files
    return files


@cache
def _read(file: str) -> tuple[bytes, set[str]]:
    """A file's own checksum, and the files that it imports directly."""
    text = Path(file).read_text(encoding="utf-8")
    return hashlib.sha256(text.encode()).digest(), {spec.origin for spec in _imports(text) if spec.origin}


def _imports(text: str) -> Iterator[ModuleSpec]:
    for parent, listed in _IMPORT.findall(_COMMENT.sub("", text)):
        for entry in filter(str.strip, listed.strip("()").split(",")):
            name = entry.split()[0]  # without its `as`
            if parent:  # the name is a submodule of the parent, or is defined in it
                spec = _find(f"{parent}.{name}") or _find(parent)
            else:
                spec = _find(name) if name.startswith("adductspec") else None
            if spec:
                yield spec


@cache
def _find(module: str) -> ModuleSpec | None:
    """As `find_spec`, but without importing the module's parents."""
    parent = module.rpartition(".")[0]
    if not parent:
        return find_spec(module)
    folders = (spec := _find(parent)) and spec.submodule_search_locations
    return PathFinder.find_spec(module, folders) if folders else None
