"""Carry one plane's state through a fusion network, frame after frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import AHEAD, MEMORY, PAST, UNIT, Hints, doubling_features, start_features
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators import cells

_SMOOTH = 0.3  # grey levels of detail; less than one step of 8-bit video makes


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no state, and so can be done ahead on another core."""

    plane: Array
    base: Array
    features: Array
    behind: Array | None  # the flow to the frame visited before
    activity: Array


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
    """`ahead` is a picture of what comes next, at this size or twice it, and the flow to it."""
    base, features = cells.enlarge(plane), start_features(plane, hints)
    if ahead is not None:
        cells.align(*ahead, base, 1 / UNIT, features[AHEAD])
    # Where the frame is perfectly smooth (bars, title cards, a deep ramp) the network has no say, and leaves no trace.
    activity = np.minimum(cv2.dilate(np.abs(features[0]), np.ones((9, 9), np.uint8)) * np.float32(UNIT / _SMOOTH), 1)
    return Prepared(plane, base, features, behind, activity)


class Recurrence:
    def __init__(self, fusion: Network) -> None:
        self._fusion = fusion
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Prepared) -> Fused:
        if self._state is not None and frame.behind is not None:
            cells.align(self._state[0], frame.behind, frame.base, 1 / UNIT, frame.features[PAST])
            cells.carry(self._state[1], frame.behind, frame.features[MEMORY])
        detail, correction, memory = self._fusion(frame.features)
        detail *= frame.activity
        correction *= frame.activity
        self._state = cells.unfold(frame.base, detail, UNIT), memory
        return Fused(frame.plane, self._state[0], correction[0])
