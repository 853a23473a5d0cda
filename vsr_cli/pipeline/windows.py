"""Give a stage each frame together with its neighbours."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import TypeVar

from vsr_cli.arrays import Array, Shape
from vsr_cli.estimate.motion import invert, resize_flow, through_neighbour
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


def flow_between(
    window: Sequence[Frame], start: int, end: int, quick: bool = False, shape: Shape | None = None
) -> Array:
    """Return the flow from one frame of a window to another, on the luma's grid or on one of that shape.

    Only neighbours are searched, and only backwards. Every other flow is inverted or composed from those.
    """
    if abs(end - start) > 1:
        return through_neighbour(partial(flow_between, window, quick=quick, shape=shape), start, end)
    later, earlier = window[max(start, end)], window[min(start, end)]
    back = later.flow_to(earlier, quick)
    if shape:
        back = later.measure(("resized flow", quick, shape), partial(resize_flow, back, shape))
    return back if end < start else later.measure(("inverted flow", quick, shape), partial(invert, back))


def scenes(frames: Iterable[Frame]) -> Iterator[Iterator[Frame]]:
    """Split a stream at its cuts. Each scene must be used before the next is taken."""

    def numbered() -> Iterator[tuple[int, Frame]]:
        scene, previous = 0, None
        for frame in frames:
            scene += previous is not None and frame.follows_cut(previous)
            previous = frame
            yield scene, frame

    return (map(itemgetter(1), scene) for _, scene in groupby(prefetch(numbered()), itemgetter(0)))
