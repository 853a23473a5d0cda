"""Make batches and examples ahead in worker processes, with PyTorch's loader."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Generic, TypeVar

import cv2
import torch
from torch.utils.data import DataLoader

from vsr_cli import parallel

T = TypeVar("T")


class _Numbered(Generic[T]):
    """A data set whose items are made from their numbers. It is set up in each worker, so little is sent there."""

    def __init__(self, set_up: Callable[[], Callable[[int], T]]) -> None:
        self._set_up = set_up

    @cached_property
    def _make(self) -> Callable[[int], T]:
        return self._set_up()

    def __getitem__(self, number: int) -> T:
        return self._make(number)


def _use_one_core(_: int) -> None:
    cv2.setNumThreads(1)
    parallel.set_threads(1)
    torch.set_flush_denormal(True)


def _unchanged(item: T) -> T:
    return item


def made_ahead(
    set_up: Callable[[], Callable[[int], T]], numbers: Iterable[int], workers: int, pinned: bool = False
) -> Iterator[T]:
    """Yield the item of each number in order, made by the function that `set_up` returns in each worker.

    Without workers, they are made in this process. `pinned` puts tensors in memory that a GPU reads by itself.
    """
    data: Any = _Numbered(set_up)
    yield from DataLoader(
        data,
        batch_size=None,
        sampler=numbers,
        num_workers=workers,
        collate_fn=_unchanged,
        pin_memory=pinned,
        worker_init_fn=_use_one_core,
        multiprocessing_context="spawn" if workers else None,  # a forked process can use neither CUDA nor our threads
    )
