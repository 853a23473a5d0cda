"""The inputs of the chroma network, which is a fusion network guided by luma."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import UNIT, Features, Hints
from vsr_cli.operators import subpixel
from vsr_cli.operators.warp import follow

_WINDOW = 5, 5
_REGULARISATION = 6.0  # luma variance, in grey levels squared, below which a slope is mostly noise
_CHROMA_BLUR = 0.7  # σ in chroma pixels: about what sampling and compression do to chroma
_GAIN = 1.5  # the network's gate runs from 0 to 1, and must be able to pass more than the fitted slope


@dataclass(frozen=True)
class LumaGuide:
    """Luma split at the resolution of chroma, as in the guided filter of He, Sun and Tang (2010)."""

    coarse: Array  # detail that chroma has too
    variance: Array
    fine: Array  # detail that chroma lacks, pixel-unshuffled

    @classmethod
    def of(cls, luma: Array) -> "LumaGuide":
        """`luma` has twice the chroma's size."""
        small = cv2.GaussianBlur(cv2.resize(luma, None, fx=0.5, fy=0.5), (5, 5), _CHROMA_BLUR)
        coarse = small - cv2.blur(small, _WINDOW)
        variance = cv2.blur(coarse * coarse, _WINDOW) + np.float32(_REGULARISATION)
        return cls(coarse, variance, subpixel.pixel_unshuffle(luma) - subpixel.upsample(small))


def chroma_features(plane: Array, hints: Hints, guide: LumaGuide, ahead: tuple[Array, Array] | None) -> Features:
    """Luma's detail, times its local slope with this plane, takes the next frame's place among the inputs.

    The next frame, given with the flow to it, takes the place of the brightness, which says nothing of chroma.
    """
    own = Features.of(plane, hints).own
    slope = cv2.blur(own[0] * guide.coarse, _WINDOW) / guide.variance
    own[1] = (follow(*ahead) - plane) / np.float32(UNIT) if ahead else 0
    return Features(own, hints, guide.fine * (slope * np.float32(_GAIN)))
