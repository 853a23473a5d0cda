"""The planes that a fusion network reads, and how its outputs are blended. Training uses this code too.

Everything lies on the luma's grid. A picture at 2x is four planes there, one for each pixel of a 2x2 cell.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators import subpixel

UNIT = 32.0  # grey levels per unit of a network's inputs and outputs
RANGE = 3.2  # units; inputs are clipped here, as 8-bit arithmetic must
FAINT_UNIT = 8.0  # a second copy of the detail has this, so that a step of one level survives rounding
SAMPLED = 0.5  # marks a field's own rows, and its negative the others

INPUTS, OUTPUTS = 20, 12
AHEAD = slice(8, 12)  # the next frame, warped, less this one
PAST = slice(12, 16)  # the last result, likewise
MEMORY = slice(16, 20)  # the network's hidden state
GATES = slice(9, 12)  # among the outputs


@dataclass(frozen=True)
class Hints:
    """What is known of a frame. An array gives a figure for each pixel."""

    softness: Array | float = 0.0
    """σ of the Gaussian blur to undo beyond the pixel's own footprint, in input pixels."""
    compression: Array | float = 0.0
    """The natural logarithm of one more than the codecs' root-mean-square error."""
    noise: float | None = None
    """σ of white noise, in grey levels. Without it the network judges from the frames."""
    parity: int | None = None
    """Of the rows that were sampled, in a deinterlaced field."""

    @property
    def noise_channel(self) -> float:
        return 0 if self.noise is None else 0.25 + self.noise / UNIT

    def rows(self, height: int) -> Array:
        if self.parity is None:
            return np.zeros(height, np.float32)
        return np.where(np.arange(height) % 2 == self.parity, SAMPLED, -SAMPLED).astype(np.float32)


@dataclass(frozen=True)
class Features:
    """The inputs that come from a frame alone, without its neighbours."""

    luma: Array
    base: Array  # its cells, by Lanczos
    boost: Array | None  # the cells of what an inverse filter has added to the luma, in units
    means: tuple[Array, Array]  # of the luma round each pixel: near, and wide
    hints: Hints

    @classmethod
    def of(cls, luma: Array, boost: Array | None, hints: Hints) -> "Features":
        """Prepare a frame's luma, which already includes the inverse filter's `boost`."""
        cells = None if boost is None else subpixel.upsample(boost * np.float32(1 / UNIT))
        return cls(luma, subpixel.upsample(luma), cells, (local_mean(luma, 5), local_mean(luma, 13)), hints)


@dataclass(frozen=True)
class Neighbours:
    """Other frames, aligned with this one and with this one subtracted, in the network's units. None means zeros."""

    ahead: Array | None = None
    past: Array | None = None
    memory: Array | None = None


def local_mean(plane: Array, side: int) -> Array:
    return cv2.blur(plane, (side, side), borderType=cv2.BORDER_REPLICATE)


def stacked(frame: Features, others: Neighbours) -> Array:
    """Stack the planes that the network reads.

    It is shown detail and never the brightness itself, so it cannot learn to prefer one brightness.
    """
    planes, hints = np.zeros((INPUTS, *frame.luma.shape), np.float32), frame.hints
    planes[0], planes[1] = (frame.luma - frame.means[0]) / UNIT, (frame.luma - frame.means[1]) / FAINT_UNIT
    planes[2], planes[3] = hints.rows(len(frame.luma))[:, None], hints.noise_channel
    planes[4], planes[5] = hints.softness, hints.compression
    given = None if frame.boost is None else frame.boost[::3], others.ahead, others.past, others.memory
    for channels, values in zip((slice(6, 8), AHEAD, PAST, MEMORY), given, strict=True):
        if values is not None:
            planes[channels] = values
    return planes


def blend(inputs: Any, outputs: Any, gates: Any, boost: Any) -> tuple[Any, Any]:
    """Return the detail at 2x and the correction at 1x, in the network's units.

    The arguments are NumPy's or PyTorch's, channels first. `gates` is the logistic function of the outputs at `GATES`.
    They let aligned detail through in full precision, so the convolutions need only decide how far to trust it.
    """
    merged = gates[0] * inputs[AHEAD] + gates[1] * inputs[PAST]
    return outputs[4:8] + merged + (2 * gates[2] - 1) * boost, outputs[8] + merged.mean(0)


def high_pass(plane: Array) -> Array:
    return (plane - local_mean(plane, 5))[None] / np.float32(UNIT)
