"""What we use of libraries beyond their public API. A failure here means that an upper bound must stay."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.errors import NumbaError
from pyteomics import mass

from adductspec.chem import elements
from adductspec.runtime import kernels

KERNEL = """
import sys
import numpy as np
from adductspec.runtime.kernels import kernel

@kernel
def copy_of(values, i):
    copy = np.empty(1)
    copy[0] = values[i]
    return copy

try:
    print(copy_of(np.arange(4.0)[:2], 2)[0], len(copy_of.stats.cache_hits), "numba.np.linalg" in sys.modules)
except IndexError:
    print("out of bounds")
"""


@pytest.mark.parametrize("method", ["_index_key", "load_overload"])
def test_numbas_cache_has_the_methods_that_ours_replaces(method):
    theirs, ours = (inspect.signature(getattr(each, method)) for each in (FunctionCache, kernels._Cache))
    assert list(theirs.parameters) == list(ours.parameters)


def test_a_kept_kernel_loads_without_the_compiler_and_never_in_place_of_a_checked_one(tmp_path):
    (tmp_path / "copying.py").write_text(KERNEL)

    def run(checked):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_BOUNDSCHECK": checked}
        return subprocess.check_output([sys.executable, tmp_path / "copying.py"], env=variables, text=True)

    assert [run(checked) for checked in "001"] == ["2.0 0 True\n", "2.0 1 False\n", "out of bounds\n"]


def test_a_leaf_has_no_reference_counts_and_so_cannot_allocate():
    @kernels.leaf
    def allocate(n):
        return np.empty(n).size

    with pytest.raises(NumbaError, match="NRT"):
        njit(lambda: allocate(1))()


def test_the_isotopes_are_those_that_pyteomics_publishes():
    assert elements._read_table() == mass.nist_mass
