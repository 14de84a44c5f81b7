"""Many processes share one cache of compiled kernels."""

import os
import subprocess
import sys
import tempfile

import pytest

from adductspec.runtime import compile_cache

# Saving pauses between reading the index and writing it, until the other process is there too or has had
# its chance. Without the lock both then take the same data file.
KERNEL = """
import sys, time
from pathlib import Path
import adductspec.runtime.kernels
from numba import njit
from numba.core.caching import IndexDataCacheFile

def meet(place, patience_s):
    Path(f"{place}-{sys.argv[1]}").touch()
    deadline = time.monotonic() + patience_s
    while len(list(Path().glob(f"{place}-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.05)

save_index = IndexDataCacheFile._save_index
IndexDataCacheFile._save_index = lambda *arguments: (meet("saving", 3), save_index(*arguments))

@njit(cache=True)
def double(x):
    return x + x

meet("started", 60)
values = [{"int": 2, "float": 0.25}[kind] for kind in sys.argv[1:]]
print(*map(double, values), len(double.stats.cache_hits))
"""


def test_kernels_that_are_compiled_at_once_are_all_kept(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start(*kinds):
        command = [sys.executable, "kernel.py", *kinds]
        return subprocess.Popen(command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE, text=True)

    first = [start("int"), start("float")]
    assert [process.communicate()[0] for process in first] == ["4 0\n", "0.5 0\n"]
    assert start("int", "float").communicate()[0] == "4 0.5 2\n"


@pytest.mark.parametrize("unwritable", range(5))
def test_the_first_writable_folder_is_chosen(tmp_path, monkeypatch, unwritable):
    places = [tmp_path / name for name in ("given", "package", "home", "temporary")]
    for place in places[:unwritable]:
        place.touch()  # no folder can be made under a file, even by root
    given, package, home, temporary = places
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(given))
    monkeypatch.setattr(compile_cache, "IN_PACKAGE", package)
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    folders = [given, package, home / "adductspec", temporary / f"adductspec-kernels-{os.getuid()}", None]
    expected = folders[unwritable]
    assert compile_cache.choose_folder.__wrapped__() == expected
    assert os.environ.get("NUMBA_CACHE_DIR") == (None if expected == package else str(expected or given))


def test_another_users_temporary_folder_is_not_trusted(tmp_path, monkeypatch):
    other = os.getuid() + 1
    planted = tmp_path / f"adductspec-kernels-{other}"
    planted.mkdir()
    monkeypatch.setattr(os, "getuid", lambda: other)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(planted))
    assert compile_cache.choose_folder.__wrapped__() != planted


def test_compilation_is_announced_and_repeated_when_an_imported_module_changes(tmp_path):
    """The modules are named as if they were the package's, whose imports the cache follows."""
    (tmp_path / "scaling.py").write_text(
        "from adductspec.runtime.kernels import kernel\nfrom adductspec_factor import FACTOR\n\n"
        "@kernel\ndef scale(x):\n    return FACTOR * x\n"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    program = (
        "import scaling, adductspec.runtime.compile_cache as c; print(c.is_first_use(), scaling.scale(2))"
    )

    def run(factor):
        (tmp_path / "adductspec_factor.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-c", program]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return done.stdout.strip(), done.stderr.strip()

    assert run(3) == ("True 6", compile_cache.NOTICE)
    assert run(3) == ("False 6", "")
    assert run(5) == ("False 10", compile_cache.NOTICE)
