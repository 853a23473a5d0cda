"""Carry one plane's state through a fusion network, frame after frame."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import AHEAD, MEMORY, PAST, UNIT, Hints, add_passes, doubling_features, start_features
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators import cells

_WIDE = 65, 65
_SMOOTH = 0.3  # grey levels of detail; less than one step of 8-bit video makes


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no state, and so can be done ahead on another core."""

    plane: Array
    base: Array
    features: Array
    behind: Array | None  # the flow to the frame visited before
    say: Array  # grey levels for each unit of the network's output


@dataclass(frozen=True)
class Fused:
    plane: Array
    double: Array  # the picture at twice the size
    correction: Array
    say: Array

    @cached_property
    def clean(self) -> Array:
        """The picture at its own size, without noise."""
        return self.plane + (self.correction - _wide_mean(self.correction[None])) * self.say

    def quadruple(self) -> Array:
        base = cells.enlarge(self.double)
        (detail,) = network("double")(doubling_features(self.double))
        return cells.unfold(base, detail, UNIT)


def prepare(plane: Array, hints: Hints, behind: Array | None, ahead: tuple[Array, Array] | None) -> Prepared:
    """`ahead` is the next frame, and the flow to it."""
    base, features = cells.enlarge(plane), start_features(plane, hints, blank=False)
    if ahead is None:
        features[AHEAD] = 0
    else:
        cells.align(*ahead, base, 1 / UNIT, features[AHEAD])
    # Where the frame is perfectly smooth (bars, title cards, a deep ramp) the network has no say, and leaves no trace.
    activity = cv2.dilate(cv2.convertScaleAbs(features[0], alpha=255 * UNIT / _SMOOTH), np.ones((9, 9), np.uint8))
    return Prepared(plane, base, features, behind, np.multiply(activity, UNIT / 255, dtype=np.float32))


class Recurrence:
    def __init__(self, fusion: Network) -> None:
        self._fusion = fusion
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Prepared) -> Fused:
        if self._state is not None and frame.behind is not None:
            cells.align(self._state[0], frame.behind, frame.base, 1 / UNIT, frame.features[PAST], fade=True)
            cells.carry(self._state[1], frame.behind, frame.features[MEMORY])
        else:
            frame.features[PAST.start :] = 0
        detail, correction, memory = self._fusion(frame.features)
        fused = _bounded(frame, detail, correction)
        self._state = fused.double, memory
        return fused


def merge(large: Network, forward: Fused, backward: Array, hints: Hints) -> Fused:
    """The large network's picture from the two passes'. It has no state, so nothing can compound."""
    frame = prepare(forward.plane, hints, None, None)
    frame.features[MEMORY] = 0
    add_passes(frame.features, frame.base, forward.double, backward)
    detail, correction, _ = large(frame.features)
    return _bounded(frame, detail, correction)


def _bounded(frame: Prepared, detail: Array, correction: Array) -> Fused:
    # Whatever the network does, it may not move the mean of a wide area: no tint, and no drift in brightness.
    double = cells.unfold(frame.base, detail, frame.say, _wide_mean(detail))
    return Fused(frame.plane, double, correction[0], frame.say)


def _wide_mean(planes: Array) -> Array:
    """Over all the planes, and the area round each pixel."""
    return cv2.blur(planes.mean(0), _WIDE)
