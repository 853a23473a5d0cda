"""The first stage: measure each frame, and bring it to the form that the networks take."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import Condition, Reading, halos_of, read
from vsr_cli.estimate.softness import WIDEST, Softness, without_halos
from vsr_cli.methods.fuse.repeats import Run
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Prepared
from vsr_cli.operators.deconvolve import undo_gaussian

_STEADY = 5  # frames over which readings are averaged: the next, this one and those before it
_PLAINLY = 0.35, 0.8  # σ over which a frame comes to be plainly soft
_KEPT = 700_000  # pixels; above this a frame's features take too much memory to keep for a second pass


@dataclass(frozen=True)
class Measured:
    run: Run
    condition: Condition
    luma: Array  # without halos, after the inverse filter
    boost: Array | None  # what that filter added
    noise: float | None

    def viewed(self, view: Callable[[Array], Array]) -> "Measured":
        """With its luma mirrored."""
        boost, maps = None if self.boost is None else view(self.boost), self.condition.maps
        condition = replace(self.condition, maps=None if maps is None else floats([view(own) for own in maps]))
        parity = self.run.frame.parity
        frame = replace(self.run.frame, parity=None if parity is None else (len(self.luma) - 1 - parity) % 2)
        return Measured(replace(self.run, frame=frame), condition, view(self.luma), boost, self.noise)

    def prepared(self) -> Prepared:
        return self._kept if self.luma.size <= _KEPT else self._prepare()

    @cached_property
    def _kept(self) -> Prepared:
        return self._prepare()

    def _prepare(self) -> Prepared:
        found, size = self.condition, self.luma.shape[::-1]
        maps = (
            (found.softness.mean, found.compression)
            if found.maps is None
            else [cv2.resize(m, size) for m in found.maps]
        )
        hints = Hints(maps[0], maps[1], self.noise, self.run.frame.parity)
        return Prepared.of(self.luma, self.boost, hints)


def conditions(scene: Iterator[Run], patches: int, find_halos: bool) -> Iterator[tuple[Run, Condition]]:
    """Each frame's, from a fixed neighbourhood of frames."""
    sharpened: deque[Reading] = deque(maxlen=4 * _STEADY)  # halos are the camera's, and change slowly
    readings: deque[Reading] = deque(maxlen=_STEADY)
    waiting: tuple[Run, tuple[float, ...]] | None = None
    for run in chain(scene, [None]):
        halos: tuple[float, ...] = ()
        if run:
            readings.append(read(run.frame.planes[0], patches))
            sharpened.append(readings[-1])
            if halos := halos_of(sharpened) if find_halos else ():
                readings[-1] = read(without_halos(run.frame.planes[0], halos), patches)
        if waiting:
            found = Condition.of(readings, -2 if run else -1)
            yield waiting[0], replace(found, softness=replace(found.softness, halos=waiting[1]))
        waiting = (run, halos) if run else None


def inverse_filter(luma: Array, condition: Condition) -> Array | None:
    """What undoes the linear part of the softness: the filter for the softest place, turned down for the others."""
    softness, maps = condition.softness, condition.maps
    if not softness.mean:
        return None
    most = softness.mean if maps is None else max(float(maps[0].max()), softness.mean)
    down, across = (round(min(own * most / softness.mean, WIDEST), 2) for own in (softness.down, softness.across))
    boost = undo_gaussian(luma, (down, across)) - luma
    if maps is not None:
        boost *= cv2.resize(np.square(maps[0] / np.float32(most)), luma.shape[::-1])
    return boost


def measured(run: Run, condition: Condition, noise: float | None) -> Measured:
    luma = without_halos(run.frame.planes[0], condition.softness.halos)
    boost = inverse_filter(luma, condition)
    return Measured(run, condition, luma if boost is None else luma + boost, boost, noise)


def to_undo(found: Condition, fixed: Softness | None, sharpen: float) -> Condition:
    found = found.with_softness(fixed) if fixed else found
    if sharpen >= 1:
        return found
    return replace(found.scaled(sharpen), kept=(1 - sharpen) * float(np.interp(found.softness.mean, _PLAINLY, (0, 1))))
