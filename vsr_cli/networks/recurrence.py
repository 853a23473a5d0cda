"""Carry one plane's state through a fusion network, frame after frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.chroma import LumaGuide, chroma_features
from vsr_cli.networks.features import UNIT, Features, Hints, high_pass, residual
from vsr_cli.networks.fusion import run_fusion
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators import subpixel

_WIDE = 65  # pixels; far wider than any detail that the network can see
_SMOOTH = 0.3  # grey levels of detail; less than one step of 8-bit video makes


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no state, and so can be done ahead on another core."""

    plane: Array
    base: Array
    features: Features
    behind: Array | None  # the flow to the previous frame of the pass
    gain: Array  # grey levels for each unit of the network's output


@dataclass(frozen=True)
class Fused:
    plane: Array
    double: Array  # the picture at twice the size
    correction: Array
    gain: Array
    fine: Array | None = None  # the picture at four times the size, if the network gave that too

    @cached_property
    def clean(self) -> Array:
        """The picture at its own size, without noise."""
        return self.plane + without_mean(self.correction) * self.gain

    def quadruple(self) -> Array:
        if self.fine is not None:
            return self.fine
        base = subpixel.upsample(self.double)
        (detail,) = network("double")(high_pass(self.double))
        return subpixel.pixel_shuffle(base, detail, UNIT)


def without_mean(residual: Array, zoom: int = 1) -> Array:
    return np.asarray(residual - cv2.blur(residual, (zoom * _WIDE | 1,) * 2))


def prepare(
    plane: Array, hints: Hints, behind: Array | None, ahead: tuple[Array, Array] | None, guide: LumaGuide | None = None
) -> Prepared:
    """`ahead` is the next frame, and the flow to it. A guide makes these the inputs of the chroma network."""
    base = subpixel.upsample(plane)
    if guide:
        features = chroma_features(plane, hints, guide, ahead)
    else:
        features = Features.of(plane, hints, subpixel.align(*ahead, base, 1 / UNIT) if ahead else None)
    # The gain is zero where the frame is perfectly smooth, so bars, title cards and deep ramps stay untouched.
    activity = cv2.dilate(cv2.convertScaleAbs(features.own[0], alpha=255 * UNIT / _SMOOTH), np.ones((9, 9), np.uint8))
    return Prepared(plane, base, features, behind, np.multiply(activity, UNIT / 255, dtype=np.float32))


class Recurrence:
    def __init__(self, fusion: Network) -> None:
        self._fusion = fusion
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Prepared) -> Fused:
        features = frame.features
        if self._state is not None and frame.behind is not None:
            past = subpixel.align(self._state[0], frame.behind, frame.base, 1 / UNIT, fade=True)
            features = replace(features, past=past, memory=subpixel.carry(self._state[1], frame.behind))
        outputs = run_fusion(self._fusion, features)
        fused = bounded(frame, outputs.detail, outputs.mean, outputs.correction)
        self._state = fused.double, outputs.memory
        return fused


def merge(large: Network, forward: Fused, backward: Array, hints: Hints) -> Fused:
    """The large network's picture from the two passes'. It has no state, so nothing can compound."""
    frame = prepare(forward.plane, hints, None, None)
    features = replace(frame.features, past=residual(frame.base, forward.double), ahead=residual(frame.base, backward))
    outputs = run_fusion(large, features)
    return bounded(frame, outputs.detail, outputs.mean, outputs.correction)


def bounded(frame: Prepared, detail: Array, mean: Array, correction: Array) -> Fused:
    """Whatever the network does, it may not move the mean of a wide area: no tint, and no drift in brightness."""
    double = subpixel.pixel_shuffle(frame.base, detail, frame.gain, cv2.blur(mean, (_WIDE, _WIDE)))
    return Fused(frame.plane, double, correction, frame.gain)
