"""Dense sub-pixel optical flow.

A flow has shape (height, width, 2), x first. The flow from A to B lies on A's grid: A(p) ≈ B(p + flow(p)).
"""

from functools import lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.native import flow as _flow

_COARSEST = 12  # pixels on the short side
_SMOOTHING = 0.55  # aliasing pulls a match towards whole pixels; this much blur frees it
_STIFFNESS = 0.4
_STEPS = 2
_STRIDE = 4


def estimate_flow(first: Array, second: Array, *, quick: bool = False) -> Array:
    """The flow from `first` to `second`, by coarse-to-fine inverse search of overlapping patches.

    With `quick` there are fewer steps, and patches at full size do not overlap.
    """
    levels = [(floats(first), floats(second))]
    while min(levels[-1][0].shape) >= 2 * _COARSEST:
        height, width = levels[-1][0].shape
        half = (height + 1) // 2, (width + 1) // 2
        levels.append((_shrink(levels[-1][0], half), _shrink(levels[-1][1], half)))
    flow = np.zeros((*levels[-1][0].shape, 2), np.float32)
    for a, b in reversed(levels):
        finest = a is levels[0][0]
        steps, stride = _STEPS * (1 if finest or quick else 3), _STRIDE * (2 if finest and quick else 1)
        flow = _refine(a, b, resize_flow(flow, shape_of(a)), steps, stride)
    return flow


def refine_flow(first: Array, second: Array, guess: Array) -> Array:
    """Correct a flow that is already within a pixel or so, such as a chained one."""
    return _refine(first, second, floats(guess), _STEPS)


def _shrink(picture: Array, shape: Shape) -> Array:
    return cv2.resize(cv2.GaussianBlur(picture, (3, 3), 0.6), shape[::-1], interpolation=cv2.INTER_LINEAR)


def _refine(first: Array, second: Array, guess: Array, steps: int, stride: int = _STRIDE) -> Array:
    height, width = first.shape
    margins = (_flow.MARGIN,) * 4
    first, second = (
        cv2.copyMakeBorder(cv2.GaussianBlur(floats(p), (3, 3), _SMOOTHING), *margins, cv2.BORDER_REPLICATE)
        for p in (first, second)
    )
    counts = [-(-max(side - _flow.PATCH, 0) // stride) + 1 for side in (height, width)]
    nodes = np.empty((*counts, 2), np.float32)
    patch = np.empty((_flow.PATCH + 3, _flow.PATCH), np.float32)
    sums = np.zeros((3, max(height, _flow.PATCH), max(width, _flow.PATCH)), np.float32)
    _flow.match_patches(first, second, guess, steps, stride, _STIFFNESS, nodes, patch, sums)
    flow = np.empty_like(guess)
    _flow.average(sums, flow)
    return flow


def resize_flow(flow: Array, shape: Shape) -> Array:
    """The same motion on another grid, such as a chroma plane's."""
    height, width = flow.shape[:2]
    if (height, width) == shape:
        return flow
    gain = np.diag([shape[1] / width, shape[0] / height])
    return cv2.resize(cv2.transform(flow, gain), shape[::-1], interpolation=cv2.INTER_LINEAR)


@lru_cache(maxsize=4)
def pixel_grid(height: int, width: int) -> Array:
    """Each pixel's own x and y. It is shared, so never write to it."""
    return floats(np.dstack(np.meshgrid(np.arange(width), np.arange(height))))


def follow(values: Array, flow: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """`values` read at the places `flow` points to."""
    places = pixel_grid(*flow.shape[:2]) + flow
    return cv2.remap(values, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def chain(first_to_second: Array, second_to_third: Array) -> Array:
    return first_to_second + follow(second_to_third, first_to_second)


def invert(flow: Array) -> Array:
    """The flow the other way, to first order: exact for smooth motion, rough at occlusions."""
    backwards = -flow
    return follow(backwards, backwards, cv2.INTER_NEAREST)
