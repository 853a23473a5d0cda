"""The sixteen planes a fusion network reads. Training builds them with this code too."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators import cells

UNIT = 32.0  # grey levels per unit of a network's inputs and outputs
CHANNELS = 16
AHEAD = slice(4, 8)  # the cells of what comes next, less this frame's own
PAST = slice(8, 12)  # the cells of the last result, likewise
MEMORY = slice(12, 16)  # whatever the network chose to hand on


@dataclass(frozen=True)
class Hints:
    """What is known of the source. Without hints the network judges from the frames."""

    noise: float | None = None
    """σ of white noise, in grey levels."""
    blur: float = 0.0
    """σ of a Gaussian blur to undo beyond the pixel's own footprint, in input pixels."""


def start_features(plane: Array, hints: Hints, blank: bool = True) -> Array:
    """Features with the frame's own planes filled in, and no neighbours; unless `blank`, the caller must set those.

    Brightness is split from detail, so that fine steps survive reduced precision and flat areas stay flat.
    """
    features = np.empty((CHANNELS, *plane.shape), np.float32)
    level = cv2.blur(plane, (5, 5), borderType=cv2.BORDER_REPLICATE)
    cv2.addWeighted(plane, 1 / UNIT, level, -1 / UNIT, 0, features[0])
    cv2.addWeighted(level, 1 / 255, level, 0, -0.5, features[1])
    features[2] = 0 if hints.noise is None else 0.25 + hints.noise / UNIT
    features[3] = 2 * hints.blur
    if blank:
        features[AHEAD.start :] = 0
    return features


def add_passes(features: Array, base: Array, forward: Array, backward: Array) -> None:
    """For the large network: two pictures of this very frame at 2x, made from its past and from its future."""
    for channels, double in (PAST, forward), (AHEAD, backward):
        np.subtract(cells.fold(double), base, out=features[channels])
        features[channels] /= UNIT


def doubling_features(double: Array) -> Array:
    """What the network that goes on from 2x to 4x reads: detail alone, so it cannot shift a level."""
    return (double - cv2.blur(double, (5, 5), borderType=cv2.BORDER_REPLICATE))[None] / np.float32(UNIT)
