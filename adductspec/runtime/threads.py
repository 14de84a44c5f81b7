"""Spare cores within one sample. Kernels release the interpreter, and results keep their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 4  # more would only wait for the interpreter
N_AHEAD = 8  # items that are read ahead at a time
_threads = ContextVar("threads", default=1)


@contextmanager
def using_cores(cores: int) -> Iterator[None]:
    token = _threads.set(min(cores, MAX_THREADS))
    try:
        yield
    finally:
        _threads.reset(token)


def mapped(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `map`. Few items are taken before their turn, so a stream stays a stream."""
    if (threads := _threads.get()) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[R]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def read_ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, made in another thread while the caller works on those before."""
    stream = iter(items)
    if _threads.get() == 1:
        yield from stream
        return

    def take() -> list[T]:
        return list(islice(stream, N_AHEAD))

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(take)
        while batch := coming.result():
            coming = pool.submit(take)
            yield from batch
