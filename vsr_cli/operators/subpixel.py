"""Pixel unshuffle (space to depth): a picture at 2x as four planes, with a 2x2 cell for each input pixel.

The learned method works in this form. A cell moves as one, so its four pixels share their taps and a Lanczos warp
costs less than a general bilinear one.
"""

from functools import cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, aligned, floats
from vsr_cli.native.kernels import subpixel as _subpixel
from vsr_cli.native.toolchain.declarations import LANES
from vsr_cli.operators.resample import lanczos

_PADDING = _subpixel.MARGIN, _subpixel.MARGIN + LANES, _subpixel.MARGIN, _subpixel.MARGIN + LANES


def _lanczos(offsets: Array) -> Array:
    weights = lanczos(offsets)
    return floats(weights / weights.sum(-1, keepdims=True))


_HALVES = _lanczos(np.arange(-3, 4) - np.array([[-0.25], [0.25]]))


@cache
def cell_taps(zoom: int) -> Array:
    """Return the taps of a cell's first and second pixel, for each sub-pixel phase."""
    centres = 2 + np.arange(_subpixel.PHASES)[:, None] / _subpixel.PHASES + np.array([0, zoom / 2])
    return _lanczos(np.arange(LANES) - centres[..., None]).ravel()


@cache
def _spread(zoom: int) -> Array:
    """Return the vertical taps of `cell_taps`, each repeated in every vector lane, in an array that starts on a cache
    line.
    """
    taps = cell_taps(zoom).reshape(_subpixel.PHASES, 2, LANES)[..., : _subpixel.ROWS].swapaxes(1, 2)
    spread = aligned(taps.size * LANES, np.float32)
    spread[:] = taps.repeat(LANES)
    return spread


def cell_shape(shape: Shape) -> Shape:
    """Return how many cells down and across cover a picture of that shape."""
    return -(-shape[0] // 2), -(-shape[1] // 2)


def even(plane: Array) -> Array:
    """Add a mirrored row or column where a plane has an odd number.

    Repeating the last would make its noise look real.
    """
    down, across = (side % 2 for side in plane.shape)
    return cv2.copyMakeBorder(plane, 0, down, 0, across, cv2.BORDER_REFLECT_101) if down or across else plane


def upsample(plane: Array) -> Array:
    """Enlarge a plane to twice its size with a Lanczos kernel, and return the result as cells."""
    cells = np.empty((4, *plane.shape), np.float32)
    _subpixel.upsample(floats(plane), _HALVES, np.empty(plane.shape[1] + 6, np.float32), cells)
    return cells


def align(plane: Array, flow: Array, base: Array, gain: float, fade: bool = False) -> Array:
    """Return gain · (the cells of `plane` where `flow` points − `base`), and 0 where the flow points outside.

    `plane` has the flow's size or twice that. With `fade`, the gain is a little less where there is no sub-pixel
    motion: nothing new is seen there, and the errors of a result that is fed back would compound.
    """
    zoom, out = plane.shape[0] // flow.shape[0], np.empty_like(base)
    padded = cv2.copyMakeBorder(plane, *_PADDING, cv2.BORDER_REPLICATE)
    count = flow.shape[1] + -flow.shape[1] % 4
    scratch = np.zeros((3, count), np.int32), np.empty((3, 2 * count), np.float32)
    _subpixel.gather(padded, floats(flow), zoom, cell_taps(zoom), _spread(zoom), base, gain, fade, *scratch, out)
    return out


def carry(planes: Array, flow: Array) -> Array:
    """Read the nearest pixels to where `flow` points, and 0 where it points outside.

    Any 32-bit type is copied as it is.
    """
    source = np.ascontiguousarray(planes).view(np.float32)
    out = np.empty_like(source)
    _subpixel.carry(source, floats(flow), np.empty(flow.shape[1], np.int32), out)
    return out.view(planes.dtype)


def pixel_shuffle(base: Array, detail: Array, gain: Array | float, offset: Array | float = 0) -> Array:
    """Assemble the picture whose cells are `base` + gain · (`detail` − offset). Gain and offset may vary by cell."""
    out = np.empty((2 * base.shape[1], 2 * base.shape[2]), np.float32)
    planes = (floats(v) if np.ndim(v) else np.full((1, base.shape[2]), v, np.float32) for v in (offset, gain))
    _subpixel.pixel_shuffle(base, floats(detail), *planes, out)
    return out


def pixel_unshuffle(picture: Array) -> Array:
    """Split a picture with even sides into four planes, one for each pixel of a 2x2 cell."""
    height, width = picture.shape
    return floats(picture.reshape(height // 2, 2, width // 2, 2).transpose(1, 3, 0, 2)).reshape(4, height // 2, -1)
