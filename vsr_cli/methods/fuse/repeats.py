"""Keep still what stands still: a repeated frame is not restored again, nor an unchanged place redrawn."""

from collections.abc import Iterator
from dataclasses import dataclass

from vsr_cli.arrays import Array
from vsr_cli.estimate.stillness import Changes, held
from vsr_cli.methods.base import Frame, Planes

_LONGEST = 48  # frames that wait behind one, which bounds the delay on a pipe


@dataclass
class Run:
    """A frame, and those after it that repeat it."""

    frame: Frame
    wanted: int  # how many of them are
    moving: Array | None = None  # for each cell, from 0 to 1: how far it has changed since the run before


def runs(scene: Iterator[Frame]) -> Iterator[Run]:
    changes, run, length = Changes(), None, 0
    for frame in scene:
        moving = changes(frame.planes)
        if run and length < _LONGEST and not moving.any():
            run.wanted, length = run.wanted + frame.wanted, length + 1
            continue
        if run:
            yield run
        run, length = Run(frame, int(frame.wanted), None if moving.min() == 1 else moving), 1
    if run:
        yield run


def steadied(new: Planes, old: Planes, moving: Array | None) -> Planes:
    """The old result where nothing has changed. Even the same pixels would come out a little different each time."""
    return [held(*pair, moving) for pair in zip(new, old, strict=False)] or new
