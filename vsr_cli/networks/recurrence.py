"""Carry one plane's state through a fusion network, frame after frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import AHEAD, MEMORY, PAST, UNIT, Hints, add_passes, doubling_features, start_features
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators import cells

_LEAK = 0.06, 0.05  # the share of the past that fades for each axis without sub-pixel motion, and more if both are
_STILL = 0.06  # pixels
_WIDE = 65, 65
_SMOOTH = 0.3  # grey levels of detail; less than one step of 8-bit video makes


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no state, and so can be done ahead on another core."""

    plane: Array
    base: Array
    features: Array
    behind: Array | None  # the flow to the frame visited before
    activity: Array
    keep: Array | float  # of the past


@dataclass(frozen=True)
class Fused:
    plane: Array
    double: Array  # the picture at twice the size
    correction: Array

    @property
    def clean(self) -> Array:
        """The picture at its own size, without noise."""
        return self.plane + np.float32(UNIT) * self.correction

    def quadruple(self) -> Array:
        base = cells.enlarge(self.double)
        (detail,) = network("double")(doubling_features(self.double))
        return cells.unfold(base, detail, UNIT)


def prepare(plane: Array, hints: Hints, behind: Array | None, ahead: tuple[Array, Array] | None) -> Prepared:
    """`ahead` is the next frame, and the flow to it."""
    base, features = cells.enlarge(plane), start_features(plane, hints)
    if ahead is not None:
        cells.align(*ahead, base, 1 / UNIT, features[AHEAD])
    # Where the frame is perfectly smooth (bars, title cards, a deep ramp) the network has no say, and leaves no trace.
    activity = np.minimum(cv2.dilate(np.abs(features[0]), np.ones((9, 9), np.uint8)) * np.float32(UNIT / _SMOOTH), 1)
    return Prepared(plane, base, features, behind, activity, 1.0 if behind is None else _kept(behind))


def _kept(flow: Array) -> Array:
    """Only sub-pixel motion brings new detail. Without it the past must fade a little, or its errors would compound."""
    across, down = cv2.split(np.maximum(1 - np.abs(flow - np.rint(flow)) * np.float32(1 / _STILL), 0))
    return 1 - np.float32(_LEAK[0]) * (across + down) - np.float32(_LEAK[1]) * across * down


class Recurrence:
    def __init__(self, fusion: Network) -> None:
        self._fusion = fusion
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Prepared) -> Fused:
        if self._state is not None and frame.behind is not None:
            cells.align(self._state[0], frame.behind, frame.base, 1 / UNIT, frame.features[PAST])
            frame.features[PAST] *= frame.keep
            cells.carry(self._state[1], frame.behind, frame.features[MEMORY])
        detail, correction, memory = self._fusion(frame.features)
        fused = _bounded(frame, detail, correction)
        self._state = fused.double, memory
        return fused


def merge(forward: Fused, backward: Array, hints: Hints) -> Fused:
    """The large network's picture from the two passes'. It has no state, so nothing can compound."""
    frame = prepare(forward.plane, hints, None, None)
    add_passes(frame.features, frame.base, forward.double, backward)
    detail, correction, _ = network("large")(frame.features)
    return _bounded(frame, detail, correction)


def _bounded(frame: Prepared, detail: Array, correction: Array) -> Fused:
    # Whatever the network does, it may not move the mean of a wide area: no tint, and no drift in brightness.
    detail -= cv2.blur(detail.mean(0), _WIDE)
    detail *= frame.activity
    correction = (correction[0] - cv2.blur(correction[0], _WIDE)) * frame.activity
    return Fused(frame.plane, cells.unfold(frame.base, detail, UNIT), correction)
