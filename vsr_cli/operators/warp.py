"""The warp W, fused with the sampling D: predicts the pixels of other frames from the one being restored."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.native.kernels import smooth_warp
from vsr_cli.native.kernels import warp as _warp
from vsr_cli.native.toolchain.declarations import LANES
from vsr_cli.operators.resample import cubic


@lru_cache(maxsize=32)
def _footprint(width: float, lanes: int) -> tuple[Array, int]:
    """Return the taps of cubic interpolation followed by a mean over `width`, and how many precede the centre."""
    count = math.ceil(width - 1e-6)
    spots = np.linspace(-(width - 1) / 2, (width - 1) / 2, count)
    before = math.ceil((width - 1) / 2 + 1)
    offsets = np.arange(2 * before + 2) - before - np.arange(_warp.PHASES)[:, None] / _warp.PHASES
    table = cubic(offsets[..., None] - spots).mean(-1)
    return floats(np.pad(table, [(0, 0), (0, -table.shape[1] % lanes)])), before


class Warp:
    """Reads a plane at `places`, an array of (2, ...) holding y and x, by cubic interpolation.

    With a `footprint` above 1 each value is the mean over that many pixels, which makes this D·W in one pass, for
    motion that is even across one footprint. The adjoint scatters with the very same weights: warping back along
    the reverse flow is not the adjoint, and makes the solvers diverge from the truth.
    """

    def __init__(self, shape: Shape, places: Array, footprint: tuple[float, float] = (1, 1)) -> None:
        self.shape, self._result_shape = shape, places.shape[1:]
        self._down, above = _footprint(max(footprint[0], 1), 1)
        self._across, left = _footprint(max(footprint[1], 1), LANES)
        self._padding = above + 1, self._down.shape[1] - above, left + 1, self._across.shape[1] - left
        self._padded_shape = shape[0] + sum(self._padding[:2]), shape[1] + sum(self._padding[2:])
        flat = floats(np.nan_to_num(places)).reshape(2, -1)
        self._taps = np.empty((flat.shape[1], 3), np.int32)
        _warp.locate(flat, *shape, self._padded_shape[1], self._taps)

    def __call__(self, x: Array) -> Array:
        out = np.empty(len(self._taps), np.float32)
        padded = cv2.copyMakeBorder(floats(x), *self._padding, cv2.BORDER_REPLICATE)
        _warp.gather(padded, self._taps, self._down, self._across, out)
        return out.reshape(self._result_shape)

    def adjoint(self, y: Array) -> Array:
        padded = np.zeros(self._padded_shape, np.float32)
        _warp.scatter(floats(y).ravel(), self._taps, self._down, self._across, padded)
        return unpad_adjoint(padded, self._padding[0], self._padding[2], self.shape)


def unpad_adjoint(padded: Array, above: int, left: int, shape: Shape) -> Array:
    """Apply the adjoint of padding by repeating the edge. `padded` is overwritten."""
    for lines, margin, size in (padded, above, shape[0]), (padded.T, left, shape[1]):
        lines[margin] += lines[:margin].sum(0)
        lines[margin + size - 1] += lines[margin + size :].sum(0)
    return padded[above : above + shape[0], left : left + shape[1]].copy()


@lru_cache(maxsize=4)
def pixel_grid(height: int, width: int) -> Array:
    """Return each pixel's x and y. The array is shared, so never write to it."""
    return floats(np.dstack(np.meshgrid(np.arange(width), np.arange(height))))


def follow(values: Array, flow: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Read `values` at the places that `flow` points to."""
    places = pixel_grid(*flow.shape[:2]) + flow
    return cv2.remap(values, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


@cache
def _pair_taps() -> tuple[Array, Array]:
    taps = cubic(np.arange(-1, 3) - np.arange(_warp.PHASES)[:, None] / _warp.PHASES, -0.75)
    return floats(taps), floats(np.kron(taps[:, None], np.eye(2)))


def padded_for_warping(plane: Array) -> Array:
    """Repeat a plane's edges as far as `add_warped` reads past them."""
    margin = smooth_warp.MARGIN
    return cv2.copyMakeBorder(floats(plane), margin, margin, margin, margin, cv2.BORDER_REPLICATE)


def add_warped(padded: Array, flow: Sequence[Array], weights: Array, out: Array) -> None:
    """Add `weights` times a padded plane, read by cubic interpolation where a flow points, to `out`.

    The flow is two planes, x first. Where it is smooth, this is several times as fast as `follow`.
    """
    smooth_warp.add_warped(padded, *flow, weights, out)


def follow_both(planes: Sequence[Array], flow: Array) -> Array:
    """Read two planes as `follow` does with OpenCV's cubic kernel, but several times as fast."""
    pairs, out = cv2.merge(planes), np.empty((2, *flow.shape[:2]), np.float32)
    _warp.gather_pairs(cv2.copyMakeBorder(pairs, 2, 3, 2, 3, cv2.BORDER_REPLICATE), floats(flow), *_pair_taps(), out)
    return out
