"""Calling the command in a new process, on a tiny spectrum."""

import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DOXORUBICIN_DA = 543.174
# [M+H]+, [M+Na]+ and [M+K]+, each with two isotopes.
MZ = np.add.outer([544.1813, 566.1633, 582.1372], [0.0, 1.0034, 2.0061]).ravel()
HEIGHTS = np.outer([1e6, 4e5, 1e5], [1.0, 0.3, 0.07]).ravel()


def call(folder, *arguments, module="adductspec"):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def write_text_spectrum(path):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack([MZ, HEIGHTS]), fmt="%.4f", delimiter="\t")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_refused(done, *words):
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert word in done.stderr
