"""What a fusion network is shown of colour: its detail, and the edges that luma says it should have."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.warp import pixel_grid

CHROMA_UNIT = 16.0  # levels per unit of a network's inputs and outputs
_WIDE, _WINDOW = (13, 13), (5, 5)
_REGULARISATION = 6.0  # luma variance, in grey levels squared, below which a slope is mostly noise
_CHROMA_BLUR = 0.7  # σ at half size: about what sampling and compression do to chroma
_CODED = 0.8, 1.4  # measured compression, over which the last frame's chroma comes to be worth blending in
_NOISY = 0.8, 1.6  # the same, for its median difference from this frame's, in levels
_GAIN = 1.5  # the network's gate runs from 0 to 1, and must be able to pass more than the fitted slope


@dataclass(frozen=True)
class Chroma:
    planes: Array
    means: Array  # round each pixel
    near: Array  # the same, over fewer pixels
    slopes: Array  # of each plane against luma, as in the guided filter of He, Sun and Tang (2010)
    fine: Array  # the detail of luma that subsampled chroma lacks

    @classmethod
    def of(cls, planes: Array, luma: Array) -> "Chroma":
        size = luma.shape[::-1]
        half = [(side + 1) // 2 for side in size]
        small = cv2.GaussianBlur(cv2.resize(luma, half), _WINDOW, _CHROMA_BLUR)
        coarse = small - cv2.blur(small, _WINDOW)
        weight = _GAIN / (cv2.blur(coarse * coarse, _WINDOW) + np.float32(_REGULARISATION))
        means, nears, slopes = np.empty((3, *planes.shape), np.float32)
        for plane, mean, near, slope in zip(planes, means, nears, slopes, strict=True):
            cv2.blur(plane, _WINDOW, near, borderType=cv2.BORDER_REPLICATE)
            cv2.blur(plane, _WIDE, mean, borderType=cv2.BORDER_REPLICATE)
            own = cv2.resize(plane, half)
            cv2.resize(cv2.blur((own - cv2.blur(own, _WINDOW)) * coarse, _WINDOW) * weight, size, slope)
        return cls(planes, means, nears, slopes, luma - cv2.resize(small, size, interpolation=cv2.INTER_CUBIC))

    @property
    def high_pass(self) -> Array:
        """In units."""
        return (self.planes - self.near) * np.float32(1 / CHROMA_UNIT)


def align_chroma(other: Array, flow: Array, planes: Array, cubic: bool = False) -> Array:
    """`other` where the flow points, less `planes`, in units; and 0 where it points outside."""
    places, aligned = pixel_grid(*flow.shape[:2]) + flow, planes.copy()
    kind = cv2.INTER_CUBIC if cubic else cv2.INTER_LINEAR
    for source, to in zip(other, aligned, strict=True):
        cv2.remap(source, places, None, kind, to, cv2.BORDER_TRANSPARENT)  # type: ignore[call-overload]
    return (aligned - planes) * np.float32(1 / CHROMA_UNIT)


def worth_blending(aligned: Array, compression: Array | float) -> Array:
    """Clean chroma has nothing to be averaged away, and would only be blurred by the warp."""
    level = float(np.mean(compression[::8, ::8] if isinstance(compression, np.ndarray) else compression))
    apart = CHROMA_UNIT * float(np.median(np.abs(aligned[:, ::8, ::8])))
    share = max(np.interp(level, _CODED, (0, 1)), np.interp(apart, _NOISY, (0, 1)))
    return aligned if share == 1 else aligned * np.float32(share)
