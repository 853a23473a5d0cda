"""Linear filters that undo a Gaussian blur or an unsharp mask."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

HALO_WIDTHS = 0.6, 1.1, 2.0
"""Any camera's sharpening is described as a mix of unsharp masks with these σ, in pixels."""
_SECOND_ORDER = 5  # keeps the gain within 7% of the exact inverse wherever the blur passes half or more
_HALO_REACH = 10  # pixels; five σ of the widest mask


def gaussian_response(sigma: float, frequencies: Array) -> Array:
    """Return the frequency response of Lindeberg's discrete Gaussian.

    Unlike a sampled Gaussian, it has the right variance however narrow it is.
    """
    return np.asarray(np.exp(sigma**2 * (np.cos(2 * np.pi * frequencies) - 1)))


@lru_cache(maxsize=64)
def gaussian_taps(sigma: float) -> Array:
    count = 2 * int(3 * sigma + 1.5) + 1
    return floats(np.fft.fftshift(np.fft.ifft(gaussian_response(sigma, np.fft.fftfreq(count))).real))


def undo_gaussian(plane: Array, sigmas: tuple[float, float]) -> Array:
    """Apply 1 + G(1 − G)(1 + 5(1 − G)), where G is the blur with these σ, vertical first.

    This is near 1/G at frequencies that the blur passes, and returns to 1 where only noise is left. Its gain stays
    between 1 and 2.1, so it loses nothing, and a network can finish the job.
    """
    if not any(sigmas):
        return plane

    def blurred(values: Array) -> Array:
        return cv2.sepFilter2D(values, -1, gaussian_taps(sigmas[1]), gaussian_taps(sigmas[0]))

    detail = plane - blurred(plane)
    return plane + blurred(cv2.addWeighted(detail, 1 + _SECOND_ORDER, blurred(detail), -_SECOND_ORDER, 0))


def halo_removal(amounts: Sequence[float]) -> Array:
    """Return the kernel that inverts unsharp masks of those amounts, one for each of `HALO_WIDTHS`."""
    frequencies = np.fft.fftfreq(2 * _HALO_REACH + 1)
    squared = frequencies**2 + frequencies[:, None] ** 2
    masks = (a * (1 - np.exp(-2 * (np.pi * w) ** 2 * squared)) for a, w in zip(amounts, HALO_WIDTHS, strict=True))
    return floats(np.fft.fftshift(np.fft.ifft2(1 / (1 + sum(masks))).real))
