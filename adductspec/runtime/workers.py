"""Several samples at once, each in a process of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    threading.Thread(target=wait, daemon=True).start()


def _pool(n_workers: int) -> ProcessPoolExecutor:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    return ProcessPoolExecutor(n_workers, context, _end_with_parent)


def _result(future: Future[R], function: Callable[[T], R], item: T) -> R | None:
    with suppress(BrokenProcessPool):
        return future.result()
    # One killed process breaks the pool. Alone, an item has all the memory, and can only fail itself.
    with suppress(BrokenProcessPool), _pool(1) as alone:
        return alone.submit(function, item).result()
    return None


@contextmanager
def in_processes(
    function: Callable[[T], R], items: Sequence[T], n_workers: int
) -> Iterator[Iterator[R | None]]:
    """The results in order, with None where the system killed the process, as it does for want of memory."""
    others = set(multiprocessing.active_children())
    with _pool(n_workers) as pool:
        try:
            futures = [pool.submit(function, item) for item in items]
            yield (_result(future, function, item) for future, item in zip(futures, items, strict=True))
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
