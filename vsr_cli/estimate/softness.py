"""How soft a source is, and how much it has been sharpened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2

from vsr_cli.arrays import Array
from vsr_cli.operators.deconvolve import halo_removal

WIDEST = 1.8  # the greatest σ that the networks were trained to undo
SOFT = 0.45  # the σ from which a source is called soft; a good scaler alone leaves about half of it


@dataclass(frozen=True)
class Softness:
    """The σ of the Gaussian blur beyond a pixel's own footprint, in input pixels, along each axis."""

    down: float = 0.0
    across: float = 0.0
    halos: tuple[float, ...] = ()
    """If halos are to be removed first: the amounts of the unsharp masks that made them."""

    @property
    def mean(self) -> float:
        return (self.down + self.across) / 2

    def scaled(self, variance_gain: float) -> "Softness":
        return Softness(self.down * math.sqrt(variance_gain), self.across * math.sqrt(variance_gain), self.halos)


def without_halos(luma: Array, amounts: Sequence[float]) -> Array:
    """Undo unsharp masks of those amounts."""
    return cv2.filter2D(luma, -1, halo_removal(amounts)) if amounts else luma
