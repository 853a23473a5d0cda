"""Dense sub-pixel optical flow.

A flow has shape (height, width, 2), x first. The flow from A to B lies on A's grid: A(p) ≈ B(p + flow(p)).
"""

from collections.abc import Callable

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.native.kernels import flow as _flow
from vsr_cli.operators.warp import follow

_COARSEST = 12  # pixels on the short side
_SMOOTHING = 0.55  # aliasing pulls a match towards whole pixels; this much blur frees it
STIFFNESS = 0.4  # ties a patch to the coarser level, so that flat ones do not follow noise
_STEPS = 2  # of Gauss-Newton on the finest level, where the guess is already close
_STRIDE = 4  # half a patch, so that each pixel has four estimates
_ROOMY = 100  # pixels on the short side, from which a level has patches to spare


def estimate_flow(first: Array, second: Array) -> Array:
    """Estimate the flow from `first` to `second` by dense inverse search (Kroeger et al., 2016)."""
    return match_pyramids(pyramid(first), pyramid(second))


def pyramid(picture: Array) -> list[Array]:
    """Build the pyramid in which a picture is searched, finest level first. In a clip, each one serves two flows."""
    levels = [floats(picture)]
    while min(levels[-1].shape) >= 2 * _COARSEST:
        half = [(side + 1) // 2 for side in levels[-1].shape[::-1]]
        levels.append(cv2.resize(cv2.GaussianBlur(levels[-1], (3, 3), 0.6), half, interpolation=cv2.INTER_LINEAR))
    return [_searchable(level) for level in levels]


def match_pyramids(first: list[Array], second: list[Array], quick: bool = False, stiffness: float = STIFFNESS) -> Array:
    """Estimate the flow between two pyramids, from coarse to fine.

    With `quick` there are fewer steps, and patches do not overlap on the larger levels. A lower `stiffness` lets
    patches stray further from the coarser level's motion, which suits pictures that have little noise.
    """
    flow = None
    for a, b in zip(first[::-1], second[::-1], strict=True):
        finest, shape = a is first[0], (a.shape[0] - 2 * _flow.MARGIN, a.shape[1] - 2 * _flow.MARGIN)
        guess = np.zeros((*shape, 2), np.float32) if flow is None else resize_flow(flow, shape)
        apart = quick and (finest or min(shape) > _ROOMY)
        flow = _refine(
            a, b, guess, _STEPS * (1 if finest or quick else 3), _flow.PATCH if apart else _STRIDE, stiffness
        )
    assert flow is not None
    return flow


def refine_flow(first: Array, second: Array, guess: Array) -> Array:
    """Correct a flow that is already within a pixel or so, such as a chained one."""
    return _refine(_searchable(first), _searchable(second), floats(guess), _STEPS, _STRIDE, STIFFNESS)


def _searchable(picture: Array) -> Array:
    smooth = cv2.GaussianBlur(floats(picture), (3, 3), _SMOOTHING)
    return cv2.copyMakeBorder(smooth, *(_flow.MARGIN,) * 4, cv2.BORDER_REPLICATE)


def _refine(first: Array, second: Array, guess: Array, steps: int, stride: int, stiffness: float) -> Array:
    """Match patches `stride` pixels apart, starting from the guess, and blend their motions into a dense flow."""
    height, width = guess.shape[:2]
    counts = [-(-max(side - _flow.PATCH, 0) // stride) + 1 for side in (height, width)]
    nodes = np.empty((*counts, 2), np.float32)
    patch = np.empty((_flow.PATCH + 3, _flow.PATCH), np.float32)
    apart = stride == _flow.PATCH
    sums = np.zeros((0 if apart else 3, max(height, _flow.PATCH), max(width, _flow.PATCH)), np.float32)
    _flow.match_patches(first, second, guess, steps, stride, stiffness, nodes, patch, sums)
    if apart:
        return floats(cv2.resize(nodes, None, fx=stride, fy=stride)[:height, :width])
    flow = np.empty_like(guess)
    _flow.average(sums, flow)
    return flow


def resize_flow(flow: Array, shape: Shape) -> Array:
    """Resample a flow to another grid, such as a chroma plane's, and scale its vectors to match."""
    height, width = flow.shape[:2]
    if (height, width) == shape:
        return flow
    gain = np.diag([shape[1] / width, shape[0] / height])
    if shape[0] < height:  # the gain is applied on the smaller grid
        return cv2.transform(cv2.resize(flow, shape[::-1]), gain)
    return cv2.resize(cv2.transform(flow, gain), shape[::-1])


def chain(first_to_second: Array, second_to_third: Array) -> Array:
    """Compose two flows into the flow from the first picture to the third."""
    return first_to_second + follow(second_to_third, first_to_second)


def through_neighbour(flow: Callable[[int, int], Array], start: int, end: int) -> Array:
    """Compose the flow between two frames that are not neighbours, given a function for any nearer pair."""
    via = end - 1 if end > start else end + 1
    return chain(flow(start, via), flow(via, end))


def invert(flow: Array) -> Array:
    """Return the flow in the opposite direction. It is exact for smooth motion, and rough at occlusions."""
    backwards = -flow
    return follow(backwards, backwards, cv2.INTER_NEAREST)
