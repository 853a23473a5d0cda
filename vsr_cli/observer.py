"""How a job tells its caller of its progress."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


class Observer:
    """Receives news of a job's progress, from any thread. This base class ignores it all."""

    def stage(self, title: str, total: int | None = None, done: int = 0) -> None:
        """Note that a part of the work begins, which has `total` frames, of which `done` are finished already."""

    def advance(self, frames: int = 1) -> None:
        """Note that some more frames are finished."""

    def warn(self, message: str) -> None:
        """Pass on a warning."""

    def advise(self, message: str) -> None:
        """Suggest a flag that would give a better result."""

    def kernel(self, title: str, rows: list[list[float]]) -> None:
        """Show a blur that has been found."""

    def detail(self, message: str) -> None:
        """Pass on a message that is shown only with --verbose."""


def counted(frames: Iterable[T], observer: Observer) -> Iterator[T]:
    """Yield the frames, and tell the observer of each."""
    for frame in frames:
        observer.advance()
        yield frame
