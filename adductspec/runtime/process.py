"""How the command and the workflow's jobs set up their process. The Python API leaves its host's alone."""

import atexit
import ctypes
import gc
import os
import sys

# Each rule declares one thread. The same everywhere keeps sums in the same order, and tables identical.
THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "BLOSC_NTHREADS"),
)
# New objects between searches for cycles. At Python's 700, a tenth of a short run goes on searching what
# the imports made. Many more would let cycles that hold arrays pile up.
COLLECTION_THRESHOLD = 10_000


def prepare_process() -> None:
    """A library reads its number of threads as it loads. Snakemake sets that of numpy before a job starts."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    gc.set_threshold(COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)  # spares the last searches: the system frees all memory anyway


def return_freed_memory() -> None:
    """glibc keeps what many small arrays have freed, though the large ones that follow cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
