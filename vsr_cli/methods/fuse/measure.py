"""Measure each frame, and bring it to the form that the networks take."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import Condition, Reading, halos_of
from vsr_cli.estimate.softness import WIDEST, without_halos
from vsr_cli.methods.fuse.repeats import RepeatGroup
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Prepared
from vsr_cli.operators.deconvolve import undo_gaussian

_STEADY = 5  # frames over which readings are averaged: the next, this one and those before it
_PLAINLY = 0.35, 0.8  # σ over which a frame comes to be plainly soft
_LARGEST_CACHED = 700_000  # pixels; above this a frame's features take too much memory to keep for a second pass


@dataclass(frozen=True)
class AnalysedFrame:
    """A frame with its softness and compression, and its luma as the networks take it."""

    group: RepeatGroup
    condition: Condition
    luma: Array  # without halos, after the inverse filter
    boost: Array | None  # what that filter added
    noise: float | None

    def viewed(self, view: Callable[[Array], Array]) -> "AnalysedFrame":
        """Return the same frame with its luma, and all that lies on its grid, mirrored by `view`."""
        boost, maps = None if self.boost is None else view(self.boost), self.condition.maps
        condition = replace(self.condition, maps=None if maps is None else floats([view(plane) for plane in maps]))
        parity = self.group.frame.parity
        frame = replace(self.group.frame, parity=None if parity is None else (len(self.luma) - 1 - parity) % 2)
        return AnalysedFrame(replace(self.group, frame=frame), condition, view(self.luma), boost, self.noise)

    def prepared(self) -> Prepared:
        """Return the frame's network inputs, which are cached unless the frame is large."""
        return self._cached if self.luma.size <= _LARGEST_CACHED else self._prepare()

    @cached_property
    def _cached(self) -> Prepared:
        return self._prepare()

    def _prepare(self) -> Prepared:
        found, size = self.condition, self.luma.shape[::-1]
        maps = (
            (found.softness.mean, found.compression)
            if found.maps is None
            else [cv2.resize(m, size) for m in found.maps]
        )
        hints = Hints(maps[0], maps[1], self.noise, self.group.frame.parity)
        return Prepared.of(self.luma, self.boost, hints)


def conditions(scene: Iterator[RepeatGroup], patches: int, find_halos: bool) -> Iterator[tuple[RepeatGroup, Condition]]:
    """Yield each frame with its softness and compression, steadied over a fixed neighbourhood of frames."""
    sharpened: deque[Reading] = deque(maxlen=4 * _STEADY)  # halos are the camera's, and change slowly
    readings: deque[Reading] = deque(maxlen=_STEADY)
    waiting: tuple[RepeatGroup, tuple[float, ...]] | None = None
    for group in chain(scene, [None]):
        halos: tuple[float, ...] = ()
        if group:
            readings.append(group.frame.reading(patches))
            sharpened.append(readings[-1])
            if halos := halos_of(sharpened) if find_halos else ():
                readings[-1] = group.frame.reading(patches, halos)
        if waiting:
            found = Condition.of(readings, -2 if group else -1)
            yield waiting[0], replace(found, softness=replace(found.softness, halos=waiting[1]))
        waiting = (group, halos) if group else None


def inverse_filter(luma: Array, condition: Condition) -> Array | None:
    """Return what undoes the linear part of the softness: the softest place's filter, turned down for the others."""
    softness, maps = condition.softness, condition.maps
    if not softness.mean:
        return None
    most = softness.mean if maps is None else max(float(maps[0].max()), softness.mean)
    down, across = (round(min(sigma * most / softness.mean, WIDEST), 2) for sigma in (softness.down, softness.across))
    boost = undo_gaussian(luma, (down, across)) - luma
    if maps is not None:
        boost *= cv2.resize(np.square(maps[0] / np.float32(most)), luma.shape[::-1])
    return boost


def measured(group: RepeatGroup, condition: Condition, noise: float | None) -> AnalysedFrame:
    """Remove a frame's halos, apply the inverse filter, and return it ready for fusing."""
    luma = without_halos(group.frame.planes[0], condition.softness.halos)
    boost = inverse_filter(luma, condition)
    return AnalysedFrame(group, condition, luma if boost is None else luma + boost, boost, noise)


def to_undo(found: Condition, sharpen: float) -> Condition:
    """Return the part of the measured softness that --sharpen asks to have undone."""
    if sharpen >= 1:
        return found
    return replace(found.scaled(sharpen), kept=(1 - sharpen) * float(np.interp(found.softness.mean, _PLAINLY, (0, 1))))
