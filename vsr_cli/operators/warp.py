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

_LEFT_OUT = 0.03  # the most of a blurred footprint's weight that is cut off its ends


def _shortened(table: Array, offsets: Array) -> tuple[Array, int]:
    """Cut the faint ends off each phase's taps, keeping their sum, centre and width. Also return how many went."""
    count = table.shape[1]
    cuts = (cut for cut in range(count // 2 - 2, -1, -1) if np.abs(table[:, :cut]).sum(1).mean() < _LEFT_OUT / 2)
    kept, powers = np.s_[:, (cut := next(cuts)) : count - cut], offsets[..., None] ** np.arange(3)
    lacking = np.einsum("pt,ptk->pk", table, powers) - np.einsum("pt,ptk->pk", table[kept], powers[kept])
    return table[kept] + np.einsum("pk,pkt->pt", lacking, np.linalg.pinv(powers[kept])), cut


@lru_cache(maxsize=32)
def _footprint(width: float, blur: tuple[float, ...], lanes: int) -> tuple[Array, int]:
    """Return the taps of a blur, cubic interpolation and a mean over `width`, and how many precede the centre."""
    spots = np.linspace(-(width - 1) / 2, (width - 1) / 2, math.ceil(width - 1e-6))
    before = math.ceil((width - 1) / 2 + 1) + len(blur) // 2
    offsets = np.arange(2 * before + 2) - before - np.arange(_warp.PHASES)[:, None] / _warp.PHASES
    shifted = offsets[..., None] + np.arange(len(blur)) - len(blur) // 2
    table = cubic(shifted[..., None] - spots).mean(-1) @ blur
    table, cut = _shortened(table, offsets) if len(blur) > 1 else (table, 0)
    return floats(np.pad(table, [(0, 0), (0, -table.shape[1] % lanes)])), before - cut


class Warp:
    """Reads a plane at `places`, which are an array of y and one of x, by cubic interpolation.

    With a `footprint` above 1 each value is the mean over that many pixels, and `blur` is the column and the row of a
    separable kernel. That makes this D·B·W in one pass, for motion that is even across one footprint. The adjoint
    scatters with the very same weights: warping back along the reverse flow is not the adjoint, and makes the solvers
    diverge from the truth. Only one thread at a time may use it.
    """

    def __init__(
        self, shape: Shape, places: Array, footprint: tuple[float, float] = (1, 1), blur: Sequence[Array] = ()
    ) -> None:
        self.shape, self._result_shape = shape, places.shape[1:]
        column, row = [tuple(line.tolist()) for line in blur] or [(1,), (1,)]
        down, above = _footprint(max(footprint[0], 1), column, 1)
        across, left = _footprint(max(footprint[1], 1), row, LANES)
        padded = np.empty((shape[0] + down.shape[1] + 1, shape[1] + across.shape[1] + 1), np.float32)
        taps = np.empty((places[0].size, 3), np.int32)
        _warp.locate(*(floats(each).ravel() for each in places), *shape, padded.shape[1], taps)
        self._count, self._layout = len(taps), (above + 1, left + 1, padded, taps, down, across)

    def __call__(self, x: Array) -> Array:
        out = np.empty(self._count, np.float32)
        _warp.gather(floats(x), *self._layout, out)
        return out.reshape(self._result_shape)

    def adjoint(self, y: Array) -> Array:
        out = np.empty(self.shape, np.float32)
        _warp.scatter(floats(y).ravel(), *self._layout, out)
        return out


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
