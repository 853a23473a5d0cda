"""Unger, Pock, Werlberger and Bischof, "A Convex Approach for Variational Super-Resolution" (2010)."""

import math
from typing import Annotated

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.base import Frame, about, within
from vsr_cli.methods.temporal.multiframe import Multiframe, Observations, WindowParameters
from vsr_cli.methods.temporal.windows import WindowFrame
from vsr_cli.operators.blur import lens
from vsr_cli.operators.resample import interpolation
from vsr_cli.solvers.primal_dual import HuberProblem, solve

_MODEL_ERROR = 3.0  # grey levels: motion, codecs and the lens model are never exact, however little noise there is
_IMPULSE = 40  # grey levels from the median; smaller differences are detail, which motion needs
_FADE = 0.95  # a frame's weight for each step away from the middle one


class HuberParameters(WindowParameters, frozen=True):
    iterations: Annotated[int, within(1, 10_000, "Primal-dual steps.")] = 5
    data_knee: Annotated[
        float, within(0, 255, "Grey levels beyond which an error is an outlier, εd; 0 sets it from the noise.")
    ] = 0
    prior_knee: Annotated[float, within(0, 255, "Slope beyond which a step is an edge, εu.")] = 3
    lens: Annotated[float, within(0, 2, "With --blur auto, the Gaussian's σ over √(scale² − 1).")] = 0.25
    masks: Annotated[bool, about("Discount occluded and badly matched pixels.")] = True
    impulses: Annotated[bool, about("Expect salt-and-pepper noise: find motion on median-filtered frames.")] = False


class Huber(Multiframe[HuberParameters]):
    """Multi-frame reconstruction with Huber norms, by a primal-dual solver. No learned weights."""

    parameters = HuberParameters

    @property
    def passes(self) -> int:
        return self.settings.iterations

    def default_blur(self) -> Array:
        return lens(self.grids[0].zoom, self.settings.lens)

    def guide(self, luma: Array) -> Array:
        """Return the luma, with any impulses replaced by the local median so that they do not mislead the flow."""
        if not self.settings.impulses:
            return luma
        median = cv2.medianBlur(luma, 3)
        return np.where(np.abs(luma - median) > _IMPULSE, median, luma)

    def weigh(self, middle: Frame, other: WindowFrame) -> Array:
        if not self.settings.masks:
            return np.ones_like(other.frame.planes[0])
        return super().weigh(middle, other) * _FADE**other.distance

    def solve(self, data: Observations) -> Array:
        """Minimise the paper's energy on one tile, with weights that follow from the noise unless they are given."""
        settings = self.settings
        error = math.hypot(self.noise[data.plane].sigma, _MODEL_ERROR)
        smoothness = settings.smoothness or 0.048 * error**0.7 / data.grid.zoom * (1.5 if data.plane else 1)
        problem = HuberProblem(
            data.operator,
            data.observed,
            data.weights,
            data_knee=settings.data_knee or 3 * error,
            smoothness=smoothness * self.options.strength,
            prior_knee=settings.prior_knee,
        )
        return solve(problem, interpolation(data.grid)(self.guide(data.reference)), settings.iterations)
