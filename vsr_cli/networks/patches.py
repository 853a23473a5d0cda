"""The input of the network that measures a source: patches spread over a frame."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

SIDE = 32  # a multiple of every codec's block, so that a grid which is still there lies alike in all patches
MEASURES = 6  # σ down and across, compression, and three amounts of halo
WEIGHT_OF = [0, 0, 1, 0, 0, 0]  # which of a patch's two weights each measure takes
_NOISE_FLOOR = 4.0  # grey levels; keeps a flat patch from being amplified into a textured one


def _blocks(luma: Array) -> Array:
    luma = cv2.copyMakeBorder(luma, 0, max(SIDE - len(luma), 0), 0, max(SIDE - luma.shape[1], 0), cv2.BORDER_REFLECT)
    rows, columns = (side // SIDE for side in luma.shape)
    return luma[: rows * SIDE, : columns * SIDE].reshape(rows, SIDE, columns, SIDE).swapaxes(1, 2)


def spread_patches(luma: Array, most: int) -> tuple[Array, Array]:
    """Pick up to about `most` patches of a frame, and return them with their centres.

    A large frame is cut into cells, and the busiest patch of each is taken.
    """
    blocks = _blocks(luma)
    rows, columns = blocks.shape[:2]
    thinning = min(np.sqrt(most / (rows * columns)), 1)
    down, across = (np.arange(n) * max(round(n * thinning), 1) // n for n in (rows, columns))
    cells = (down[:, None] * columns + across).ravel()
    sparse = floats(blocks[..., 2::4, 2::4])
    # Edges in both directions rank highest, so the straight border of a black bar does not.
    busy = np.prod([np.abs(np.diff(sparse, axis=axis)).sum((2, 3)) for axis in (2, 3)], 0).ravel()
    order = np.lexsort((-busy, cells))
    y, x = np.divmod(order[np.unique(cells[order], return_index=True)[1]], columns)
    return blocks[y, x], (np.stack([y, x], 1) + 0.5) * SIDE


def normalised(patches: Array) -> Array:
    """Return the patches as (count, 2, SIDE, SIDE), holding pixels at unit contrast and the contrast's logarithm."""
    contrast = patches.std((1, 2), keepdims=True) + _NOISE_FLOOR
    pixels = (patches - patches.mean((1, 2), keepdims=True)) / contrast
    return floats(np.stack([pixels, np.broadcast_to(np.log(contrast / 30), pixels.shape)], 1))
