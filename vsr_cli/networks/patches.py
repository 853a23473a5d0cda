"""The input of the network that measures softness: a frame's strongest edges."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

SIDE, COUNT = 32, 16
_STEP = 24
_NOISE_FLOOR = 4.0  # grey levels; keeps a flat patch from being amplified into a textured one


def edge_patches(luma: Array, count: int = COUNT) -> Array:
    """The patches with the steepest edges, as (count, 2, SIDE, SIDE): normalised pixels, and log contrast."""
    luma = cv2.copyMakeBorder(luma, 0, max(SIDE - len(luma), 0), 0, max(SIDE - luma.shape[1], 0), cv2.BORDER_REFLECT)
    across, down = (cv2.blur(np.square(cv2.Sobel(luma, -1, *axis)), (SIDE - 8,) * 2) for axis in ((1, 0), (0, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(luma, (SIDE, SIDE))[::_STEP, ::_STEP]
    centres = np.ix_(*(np.arange(n) * _STEP + SIDE // 2 for n in windows.shape[:2]))
    # Edges in both directions rank highest, so the straight border of a black bar cannot take every place.
    best = np.argsort(-(across[centres] * down[centres]), axis=None, kind="stable")[:count]
    patches = windows[np.unravel_index(best, windows.shape[:2])]
    contrast = patches.std((1, 2), keepdims=True) + _NOISE_FLOOR
    pixels = (patches - patches.mean((1, 2), keepdims=True)) / contrast
    return floats(np.stack([pixels, np.broadcast_to(np.log(contrast / 30), pixels.shape)], 1))
