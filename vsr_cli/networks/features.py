"""The sixteen planes a fusion network reads. Training builds them with this code too."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators import subpixel

UNIT = 32.0  # grey levels per unit of a network's inputs and outputs
CHANNELS = 16
AHEAD = slice(4, 8)  # the next frame, warped, less this one
PAST = slice(8, 12)  # the last result, likewise
MEMORY = slice(12, 16)  # the network's hidden state

SAMPLED = 0.5  # marks a field's own rows, and its negative the others


@dataclass(frozen=True)
class Hints:
    """What is known of the source. Without hints the network judges from the frames."""

    noise: float | None = None
    """σ of white noise, in grey levels."""
    blur: float = 0.0
    """σ of a Gaussian blur to undo beyond the pixel's own footprint, in input pixels."""
    fields: bool = False
    """The network is the one for deinterlaced video, which is told the sampled rows in place of the brightness."""

    @property
    def channels(self) -> tuple[float, float]:
        return 0 if self.noise is None else 0.25 + self.noise / UNIT, 2 * self.blur


@dataclass(frozen=True)
class Features:
    """What is None is all zero."""

    own: Array
    hints: Hints
    ahead: Array | None = None
    past: Array | None = None
    memory: Array | None = None

    @classmethod
    def of(cls, plane: Array, hints: Hints, ahead: Array | None = None, past: Array | None = None) -> "Features":
        """Brightness is split from detail, so that fine steps survive reduced precision and flat areas stay flat."""
        own, level = np.empty((2, *plane.shape), np.float32), _level(plane)
        cv2.addWeighted(plane, 1 / UNIT, level, -1 / UNIT, 0, own[0])
        cv2.addWeighted(level, 1 / 255, level, 0, -0.5, own[1])
        return cls(own, hints, ahead, past)

    def stacked(self) -> Array:
        planes = np.empty((CHANNELS, *self.own.shape[1:]), np.float32)
        planes[:2], (planes[2], planes[3]) = self.own, self.hints.channels
        for channels, values in (AHEAD, self.ahead), (PAST, self.past), (MEMORY, self.memory):
            planes[channels] = 0 if values is None else values
        return planes


def residual(base: Array, double: Array) -> Array:
    """A 2x picture of this frame less `base`, pixel-unshuffled."""
    return (subpixel.pixel_unshuffle(double) - base) / np.float32(UNIT)


def _level(plane: Array) -> Array:
    return cv2.blur(plane, (5, 5), borderType=cv2.BORDER_REPLICATE)


def high_pass(double: Array) -> Array:
    """The picture less its local mean. A network that reads only this cannot shift a level."""
    return (double - _level(double))[None] / np.float32(UNIT)


def sampled_rows(shape: tuple[int, ...], parity: int | None) -> Array:
    rows = np.full(shape, SAMPLED, np.float32)
    if parity is not None:
        rows[1 - parity :: 2] = -SAMPLED
    return rows
