"""How the loops that numpy cannot express are compiled, by numba.

First use has to compile them all, so they keep to scalar loops: an array expression, a sort or a slice
assignment inside a kernel takes up to seconds each.

This file holds all that we use of numba's private parts: `FunctionCache` and its methods, a dispatcher's
`_cache`, `rtsys`, and the options `_nrt` and `no_cfunc_wrapper`. The one public way to change when a cache is
stale, NUMBA_CACHE_LOCATOR_CLASSES, would change it for every other library in the process too.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from adductspec._version import __version__
from adductspec.model import Floats
from adductspec.runtime import compile_cache
from adductspec.runtime.source_digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives infinity, as in numpy. Nothing calls a kernel from C.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

compile_cache.lock_compilation()


class _Cache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba looks only at a kernel's own file, but compiles in the functions and constants of others.

        Nor does it tell code that checks its indices from code that does not.
        """
        sources = source_digest(self._py_func.__code__.co_filename)
        is_checked = bool(config.BOUNDSCHECK)  # type: ignore[attr-defined]
        return (*super()._index_key(sig, codegen), __version__, sources, is_checked)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler and scipy.linalg, a quarter of a second."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            compiled = self._load_overload(sig, target_context)
        if compiled is None:
            compile_cache.announce()
        compile_cache.mark_used()
        return compiled


def kernel(function: F) -> F:
    """For a function that Python calls. Its machine code is kept on disk."""
    dispatcher = njit(**_OPTIONS, nogil=True)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: F) -> F:
    """For a function that only kernels call, which spares compiling a wrapper. Python runs it uncompiled."""
    return register_jitable(**_OPTIONS)(function)


def leaf(function: F) -> F:
    """For an inner function that allocates nothing, and so need not count references to its arrays."""
    return register_jitable(**_OPTIONS, _nrt=False)(function)


@leaf
def first_from(ascending: Floats, value: float) -> int:
    """The index of the first element that is not below the value."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@leaf
def first_above(ascending: Floats, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] <= value else (low, middle)
    return low


@leaf
def top_of(values: Floats) -> int:
    """The index of the first of the largest values."""
    top, largest = 0, values[0]
    for i in range(1, len(values)):
        if values[i] > largest:
            top, largest = i, values[i]
    return top
