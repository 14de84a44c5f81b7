"""A kernel is compiled again when any module that it may draw on changes, however that is imported."""

import ast
import sys
from pathlib import Path

import pytest
from command import ROOT

from adductspec.runtime import source_digest
from adductspec.runtime.source_digest import imported_files

PACKAGE = {
    "__init__.py": "",
    "top.py": "",
    "sub/__init__.py": "from adductspec_x.sub.inner import VALUE\n",
    "sub/inner.py": "VALUE = 1\n",
    "sub/other.py": "",
    "sub/cycle.py": "def f():\n    from adductspec_x.sub import cycle, other\n",
}


@pytest.mark.parametrize(
    ("statement", "files"),
    [
        ("from adductspec_x import top", "top"),
        ("from adductspec_x.sub import inner as a, other  # why", "inner other"),
        ("from adductspec_x.sub import (  # (why)\n    inner,\n    other as b,\n)", "inner other"),
        ("from adductspec_x.sub.inner import VALUE", "inner"),
        ("from adductspec_x.sub.inner import *", "inner"),
        ("from adductspec_x.sub import VALUE", "__init__ inner"),
        ("if True:\n    from adductspec_x.sub import cycle", "cycle other"),
        ("import os, adductspec_x.sub.inner as a", "inner"),
        ("from os import path", ""),
    ],
)
def test_each_form_of_import_is_followed(tmp_path, monkeypatch, statement, files):
    for name, text in PACKAGE.items():
        path = tmp_path / "adductspec_x" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    (tmp_path / "start.py").write_text(statement)
    monkeypatch.syspath_prepend(tmp_path)
    source_digest._find.cache_clear()
    assert {Path(file).stem for file in imported_files(str(tmp_path / "start.py"))} == {
        "start",
        *files.split(),
    }
    assert "adductspec_x" not in sys.modules


def test_the_package_has_no_relative_import():
    for path in (ROOT / "adductspec").rglob("*.py"):
        assert not any(getattr(node, "level", 0) for node in ast.walk(ast.parse(path.read_bytes()))), path
