"""Choose what to estimate a blur from, and put it on the output's grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.blur import estimate_blur
from vsr_cli.methods.base import Degradation, Frame
from vsr_cli.methods.temporal.multiframe import Multiframe, Observations, WindowParameters
from vsr_cli.operators.blur import POINT
from vsr_cli.operators.gradient import GRADIENT, Differences
from vsr_cli.operators.tiles import Region
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients

RADIUS = 3  # frames each way; seven fill a grid at 2x
REGIONS = 4  # enough to hold edges in every direction
_SIDE = 192  # of a region, in output pixels
_FAINTEST = 1.0  # the least `edge_score` that says anything of the blur


def edge_score(luma: Array, sigma: float = 0.0) -> float:
    """Return the slope in the direction that has the least of it.

    Edges that all run one way show nothing of the blur along them, so they score low.
    """
    smooth = cv2.GaussianBlur(luma, (0, 0), 1.2)
    slopes = np.stack([cv2.Sobel(smooth, -1, *order, ksize=1, scale=0.5).ravel() for order in ((1, 0), (0, 1))])
    slopes -= slopes.mean(1, keepdims=True)
    return math.sqrt(max(np.linalg.eigvalsh(slopes @ slopes.T / luma.size)[0] - 0.02 * sigma**2, 0))


class _Interpolate(Multiframe[WindowParameters]):
    """Finds the still blurred picture that passes through every aligned frame's pixels (non-uniform interpolation)."""

    passes = 12

    def solve(self, data: Observations) -> Array:
        operator, gradient, start = data.operator, Differences(GRADIENT), data.interpolated()

        def system(x: Array) -> Array:
            bend = gradient.adjoint(gradient(x))  # where no pixel fell, be smooth
            smoothing = np.float32(0.01) * gradient.adjoint(gradient(bend))
            return operator.adjoint(data.weights * operator(x)) + smoothing

        return conjugate_gradients(system, operator.adjoint(data.weights * data.observed), start, self.passes)


def _best_regions(
    runs: Sequence[tuple[Sequence[Array], int]], degradation: Degradation, size: int
) -> list[tuple[int, Region]]:
    """Choose the regions with the best edges, spread over the frames and not overlapping within one."""
    grid = degradation.grids[0]
    candidates: list[list[Any]] = []  # score, run, region
    sides = [
        min(round(max(_SIDE, 6 * size) / scale), whole) for scale, whole in zip(grid.scale, grid.coarse, strict=True)
    ]
    starts = [
        np.unique(np.linspace(0, whole - side, min(2 * whole // side + 1, 12)).astype(int))
        for whole, side in zip(grid.coarse, sides, strict=True)
    ]
    for (run, (frames, middle)), top, left in product(enumerate(runs), *starts):
        region = slice(top, top + sides[0]), slice(left, left + sides[1])
        candidates.append([edge_score(floats(frames[middle][region]), degradation.noise[0].sigma), run, region])
    chosen: list[tuple[int, Region]] = []
    while len(chosen) < REGIONS and (best := max(candidates, key=lambda c: c[0]))[0] > _FAINTEST:
        chosen.append((best[1], best[2]))
        for other in candidates:
            overlap = math.prod(
                max(1 - abs(a.start - b.start) / side, 0) for a, b, side in zip(other[2], best[2], sides, strict=True)
            )
            other[0] *= 1 - overlap * (1 if other[1] == best[1] else 0.7)
    return chosen


def find_blur(runs: Sequence[tuple[Sequence[Array], int]], degradation: Degradation, size: int) -> Array | None:
    """Estimate the blur from runs of luma frames, each with the index of its middle one. None means too few edges."""
    pictures = []
    for run, region in _best_regions(runs, degradation, size):
        (frames, middle), grid = runs[run], degradation.grids[0].crop(region)[0]
        scene = (Frame([floats(frame[region])], i == middle) for i, frame in enumerate(frames))
        ((picture,),) = _Interpolate(
            WindowParameters(RADIUS), replace(degradation, grids=(grid,), blur=POINT, burst=False)
        ).restore(scene)
        pictures.append(picture)
    if not pictures or (shape := np.min([p.shape for p in pictures], 0) // 2 * 2).min() < 32:
        return None
    size = min(size, int(shape.min()) // 3) | 1
    pictures = [floats(p[: shape[0], : shape[1]]) for p in pictures]
    return estimate_blur(pictures, degradation.noise[0].sigma, size, degradation.grids[0].zoom)
