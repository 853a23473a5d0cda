"""Keep still what stands still: a repeated frame is not restored again, nor an unchanged place redrawn."""

from collections.abc import Iterator
from dataclasses import dataclass

from vsr_cli.arrays import Array
from vsr_cli.estimate.stillness import changed_cells, keep_unchanged
from vsr_cli.methods.base import Frame, Planes

_LONGEST = 48  # frames that wait behind one, which bounds the delay on a pipe


@dataclass
class RepeatGroup:
    """A frame, and those after it that are exactly the same. One result serves them all."""

    frame: Frame
    wanted: int
    """How many of the group's frames are wanted."""
    changed: Array | None = None
    """For each cell, whether it differs from the group before. None means that all of them do."""


def repeat_groups(scene: Iterator[Frame], shortcuts: bool = True) -> Iterator[RepeatGroup]:
    """Gather a scene's frames into groups. Without `shortcuts`, each is a group of its own and has changed all over."""
    group, length = None, 0
    for frame in scene:
        changed = changed_cells(frame.planes, group.frame.planes) if group and shortcuts else None
        if group and changed is not None and length < _LONGEST and not changed.any():
            group.wanted += frame.wanted
            length += 1
            continue
        if group:
            yield group
        group, length = RepeatGroup(frame, int(frame.wanted), None if changed is None or changed.all() else changed), 1
    if group:
        yield group


def steadied(new: Planes, old: Planes, changed: Array | None) -> Planes:
    """Return the new result, with the old one wherever the source has not changed.

    The same pixels would otherwise come out a little different each time, and a still background would shimmer.
    """
    return [keep_unchanged(*pair, changed) for pair in zip(new, old, strict=False)] or new
