"""Restore chroma at twice its size, along the edges of the restored luma. Training uses this code too.

The network draws no colour. It steers filters that treat both planes alike: a blend with the neighbouring frames,
a recursive filter that stops at edges (Gastal and Oliveira, 2011), and a 3x3 kernel for each new pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels import chroma as native
from vsr_cli.networks.features import UNIT, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask
from vsr_cli.operators import subpixel

INPUTS, OUTPUTS = 16, 44
KERNELS = slice(0, native.SLOPES)  # eight taps for each pixel of a cell
SLOPES = slice(native.SLOPES, native.SHARPNESS)  # the gain on the edges that luma suggests, for each too
SHARPNESS = native.SHARPNESS  # the gain on what Lanczos adds
GATES = slice(native.GATES, OUTPUTS)

_NEAR, _WIDE = 5, 11  # sides of the local means
_REGULARISATION = 6.0  # luma variance, in grey levels squared, below which a slope is mostly noise
_CHROMA_BLUR = 0.7  # σ in chroma pixels: about what sampling and compression do to chroma


@dataclass(frozen=True)
class ChromaFeatures:
    """The network's inputs, and the planes that its filters work on. All of them lie on chroma's grid."""

    inputs: Array
    planes: Array
    others: Array  # the previous and the next frame's planes, aligned, less these
    base: Array  # each plane's cells by Lanczos
    slopes: Array  # of each plane against luma, as in the guided filter of He, Sun and Tang (2010)
    fine: Array  # the cells of the detail that luma has and chroma lacks
    steps: Array  # of luma, from the pixel to the left and from the one above
    means: Array

    @classmethod
    def of(
        cls, planes: Array, others: Sequence[Array | None], guide: Array, softness: float, damage: float
    ) -> "ChromaFeatures":
        """Prepare a frame's chroma planes, given the aligned planes of the previous and the next frame.

        `guide` is luma at twice chroma's size. `damage` is the logarithm of one more than the noise or the codec's
        error.
        """
        halved, cells = cv2.resize(guide, planes.shape[:0:-1]), subpixel.pixel_unshuffle(guide)
        small = cv2.GaussianBlur(halved, (_NEAR, _NEAR), _CHROMA_BLUR)
        mean = local_mean(small, _NEAR)
        coarse, steps = small - mean, np.zeros_like(planes)
        near, wide = (floats([local_mean(plane, side) for plane in planes]) for side in (_NEAR, _WIDE))
        slopes = floats([local_mean(plane * coarse, _NEAR) for plane in planes - near])
        slopes /= local_mean(coarse * coarse, _NEAR) + np.float32(_REGULARISATION)
        steps[0, :, 1:], steps[1, 1:] = np.abs(np.diff(halved)), np.abs(np.diff(halved, axis=0))
        apart = floats([np.zeros_like(planes) if other is None else other - planes for other in others])

        inputs = np.empty((INPUTS, *halved.shape), np.float32)
        inputs[0:2], inputs[2:4], inputs[4:6] = (planes - wide) / 16, (planes - near) / 4, 2 * slopes
        inputs[6:10], inputs[10:14] = (cells - mean) / UNIT, apart.reshape(4, *halved.shape) / 8
        inputs[14], inputs[15] = softness, damage
        base = floats([subpixel.upsample(plane) for plane in planes])
        return cls(inputs, planes, apart, base, slopes, cells - subpixel.upsample(small), steps, wide)


def _spread(plane: Array, passed: Sequence[Array]) -> Array:
    """Run the recursive filter across a plane and then down it. The first plane of `passed` is transposed."""
    for share in passed:
        turned, plane = cv2.transpose(plane), np.empty_like(share)
        native.spread_down(turned, share, np.zeros(share.shape[1], np.float32), plane)
    return plane


def filtered(features: ChromaFeatures, codes: Array, scales: Array, gain: Array) -> Array:
    """Apply the filters that the network steers, and return both planes at twice their size.

    `codes` and `scales` are the network's outputs. Where `gain` is 0, the result is Lanczos's.
    """
    count, height, width = features.planes.shape
    steered, rows = np.empty((6, height, width), np.float32), np.empty((GATES.start + 2, width), np.float32)
    others, base = (planes.reshape(-1, height, width) for planes in (features.others, features.base))
    native.steer(codes, scales, features.planes, others, features.steps, rows[: OUTPUTS - GATES.start], steered)
    weight, across, down, smoothed = steered[count:]
    passed = cv2.transpose(across), down
    total, padded = smoothed / _spread(weight, passed), np.empty((count, height + 2, width + 2), np.float32)
    for plane, to in zip(steered, padded, strict=False):
        plane += total * _spread(plane * weight, passed) - smoothed * plane
        cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_REPLICATE, to)
    out = np.empty((count, 2 * height, 2 * width), np.float32)
    native.draw_cells(codes, scales, features.planes, padded, base, features.slopes, features.fine, gain, rows, out)
    return out


def doubled_chroma(network: Network, features: ChromaFeatures) -> Array:
    """Restore both chroma planes at twice their size with an int8 network."""
    assert network.scales
    return filtered(
        features, network.codes(features.inputs), network.scales[1], activity_mask(features.planes, features.means, 1)
    )
