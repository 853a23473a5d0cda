"""Give a stage each frame together with its neighbours."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TypeVar

from vsr_cli.parallel import prefetch
from vsr_cli.pipeline.frame import Frame

T = TypeVar("T")


def sliding(items: Iterable[T], before: int, after: int) -> Iterator[tuple[list[T], int]]:
    """Yield each item's neighbourhood, with its own position in it. Near either end the neighbourhood is shorter."""
    held: deque[T] = deque()
    position = 0

    def advance() -> None:
        nonlocal position
        if position < before:
            position += 1
        else:
            held.popleft()

    for item in items:
        held.append(item)
        if len(held) - position > after:
            yield list(held), position
            advance()
    while position < len(held):
        yield list(held), position
        advance()


def scenes(frames: Iterable[Frame]) -> Iterator[Iterator[Frame]]:
    """Split a stream at its cuts. Each scene must be used before the next is taken."""

    def numbered() -> Iterator[tuple[int, Frame]]:
        scene, previous = 0, None
        for frame in frames:
            scene += previous is not None and frame.follows_cut(previous)
            previous = frame
            yield scene, frame

    return (map(itemgetter(1), scene) for _, scene in groupby(prefetch(numbered()), itemgetter(0)))
