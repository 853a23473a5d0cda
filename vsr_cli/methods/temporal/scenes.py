"""Feed a method one scene at a time."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from vsr_cli.estimate.cuts import is_cut, thumbnail
from vsr_cli.methods.base import Frame, Method, Planes
from vsr_cli.parallel import prefetch


def restore_all(method: Method[Any], frames: Iterable[Frame]) -> Iterator[Planes]:
    """The result for each wanted frame. Nothing is carried across a cut."""
    if method.degradation.burst or method.context == (0, 0):
        yield from method.restore(iter(frames))
        return
    for _, scene in groupby(prefetch(numbered(frames)), itemgetter(0)):
        yield from method.restore(frame for _, frame in scene)


def numbered(frames: Iterable[Frame]) -> Iterator[tuple[int, Frame]]:
    """Each frame with its scene's number."""
    scene, previous = 0, None
    for frame in frames:
        current = thumbnail(frame.planes[0])
        scene += previous is not None and is_cut(previous, current)
        previous = current
        yield scene, frame
