"""Feed a method one scene at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

from vsr_cli.methods.base import Frame, Method, Planes
from vsr_cli.pipeline.windows import scenes


def restore_all(method: Method[Any], frames: Iterable[Frame]) -> Iterator[Planes]:
    """Yield the result for each wanted frame. Nothing is carried across a cut."""
    if method.degradation.burst or method.context == (0, 0):
        yield from method.restore(iter(frames))
        return
    for scene in scenes(frames):
        yield from method.restore(scene)
