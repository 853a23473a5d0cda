"""Spread work over threads. The heavy work all releases the GIL, and no result depends on the number of threads."""

import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from vsr_cli.machine import cores

T = TypeVar("T")
R = TypeVar("R")

_limit: int | None = None
_local = threading.local()


def set_threads(count: int | None) -> None:
    global _limit
    _limit = count


def threads() -> int:
    """Return the number of threads that was asked for, or else the number of cores that this process may use."""
    return _limit or cores()


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, "sr", setattr, (_local, "in_pool", True))


def after_fork(reset: Callable[[], object]) -> None:
    """Register a function to run in a forked child, which has none of its parent's threads and must replace them."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


after_fork(_pool.cache_clear)


class Once:
    """Holds a value that the first thread to ask for it computes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.values: list[Any] = []

    def get(self, compute: Callable[[], T]) -> T:
        """Return the value, computing it if no thread has yet."""
        with self._lock:
            if not self.values:
                self.values.append(compute())
        value: T = self.values[0]
        return value


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    """Apply a function to each item as `map` does, but on all cores, reading only a few items ahead.

    When it is called from one of its own workers, it runs serially.
    """
    if threads() == 1 or getattr(_local, "in_pool", False):
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(_pool(threads()).submit(function, item))
            if len(pending) > threads():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def prefetch(items: Iterable[T], depth: int = 2) -> Generator[T, None, None]:
    """Produce `items` on a thread of their own, at most `depth` ahead. Their errors are raised here.

    Closing it waits for that thread, so what `items` reads from can then be closed safely.
    """
    shelf: queue.Queue[tuple[bool, Any]] = queue.Queue(depth)
    abandoned, in_pool = threading.Event(), getattr(_local, "in_pool", False)

    def produce() -> None:
        _local.in_pool = in_pool  # a worker that waits for this thread must not be waited for in turn
        try:
            for item in items:
                shelf.put((True, item))
                if abandoned.is_set():
                    return
            shelf.put((False, None))
        except BaseException as error:
            shelf.put((False, error))
        finally:
            getattr(items, "close", lambda: None)()

    producer = threading.Thread(target=produce, daemon=True)
    producer.start()
    try:
        while (entry := shelf.get())[0]:
            yield entry[1]
        if entry[1] is not None:
            raise entry[1]
    finally:
        abandoned.set()
        while not shelf.empty():
            shelf.get_nowait()
        if producer is not threading.current_thread() and not sys.is_finalizing():
            producer.join()


def route(items: Iterable[T], *filters: Callable[[T], bool]) -> list[Generator[T, None, None]]:
    """Split one stream into a reader for each filter, which yields the items that pass it.

    `itertools.tee` is not used because it would hold dozens of frames that every reader has finished with.
    """
    source, reading, queues = iter(items), threading.Lock(), [deque[T]() for _ in filters]

    def reader(mine: deque[T]) -> Generator[T, None, None]:
        while True:
            with reading:
                while not mine and (found := list(islice(source, 1))):
                    for takes, waiting in zip(filters, queues, strict=True):
                        waiting.extend(filter(takes, found))
                found = []  # or an idle reader would keep a frame alive
            if not mine:
                return
            yield mine.popleft()

    return [reader(unread) for unread in queues]


def fork(items: Iterable[T]) -> list[Generator[T, None, None]]:
    """Return two independent readers of the whole stream."""
    return route(items, *[lambda _: True] * 2)


@contextmanager
def meanwhile(prepare: Callable[[], object]) -> Iterator[None]:
    """Get something ready on another thread. If that fails, it will fail again where it is needed."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(prepare)
        yield
