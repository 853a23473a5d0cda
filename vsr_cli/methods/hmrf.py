"""The final reconstruction (Algorithm 2) of Faramarzi et al., "Blind Super Resolution of Real-Life Video Sequences"."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.base import Frame, about, within
from vsr_cli.methods.temporal import windows
from vsr_cli.methods.temporal.multiframe import Multiframe, Observations, WindowParameters
from vsr_cli.methods.temporal.windows import Window
from vsr_cli.solvers.lagged_huber import Energy, solve

_MODEL_ERROR = 1.5  # grey levels, for the motion and the kernel
_PATCH = 5  # pixels a side, over which equation 22 sums
_STIFFNESS = 0.3  # the curvature penalty's weight, fitted on benchmarks.blind


class HmrfParameters(WindowParameters, frozen=True):
    rounds: Annotated[int, within(1, 200, "Times the Huber weights and the mask are renewed.")] = 3
    steps: Annotated[int, within(0, 200, "Conjugate-gradient steps in each round; 0 sets them by the blur.")] = 0
    prior_knee: Annotated[float, within(0.01, 255, "Slope beyond which a step is an edge, T.")] = 4
    channels: Annotated[Literal["luma", "all"], about("Restore luma and interpolate chroma, or restore all.")] = "luma"
    motion: Annotated[
        Literal["chained", "direct"],
        about("Chain the flows between neighbours, or also match each frame with the middle one."),
    ] = "chained"


class Hmrf(Multiframe[HmrfParameters]):
    """Multi-frame deconvolution with a Huber-Markov prior; what `sr blind` restores with. No learned weights."""

    parameters = HmrfParameters

    @property
    def _steps(self) -> int:
        return self.settings.steps or (5 if self.degradation.is_mildly_blurred else 11)

    @property
    def passes(self) -> int:
        return self.settings.rounds * (self._steps + 1)

    def restores(self, plane: int) -> bool:
        return plane == 0 or self.settings.channels == "all"

    def windows(self, scene: Iterator[Frame]) -> Iterator[Window]:
        return windows.sliding(scene, self.settings.radius, self.guide, self.settings.motion == "direct")

    def _stiffness(self, data: Observations) -> float:
        """Return μ/λ, the curvature penalty's weight relative to the prior's.

        A sharp camera aliases, and if only slopes were penalised, errors of motion would leave spikes.
        """
        grid, kernel = data.grid, self.degradation.blur_for(data.plane, self.default_blur())
        if grid.area:
            width = max(round(grid.zoom), 1)
            kernel = cv2.blur(np.pad(kernel, width), (width, width))
        sharpness = 4 * grid.zoom**2 * float(np.square(kernel).sum())  # 1 for a blur that hardly aliases
        return _STIFFNESS * float(np.clip(grid.zoom - 1, 0, 1)) * math.log(max(sharpness, 1))

    def solve(self, data: Observations) -> Array:
        """Minimise the paper's Huber energy on one tile, masking the neighbours' pixels that fit badly."""
        settings = self.settings
        error = math.hypot(self.noise[data.plane].sigma, _MODEL_ERROR)
        smoothness = settings.smoothness or 0.008 * error**1.5 / data.grid.zoom
        smoothness *= self.options.strength
        energy = Energy(3 * error, smoothness, settings.prior_knee, smoothness * self._stiffness(data))

        def mask(penalties: Array) -> Array:
            """Return the weights of equation 22: a neighbour counts less where it fits worse than the middle frame."""
            middle, *others = data.patch_means(penalties, _PATCH)
            tolerated = np.float32(5 * (error**2 + float(middle.mean())))
            return data.weights * np.concatenate([np.ones_like(middle), *(np.exp(-p / tolerated) for p in others)])

        return solve(data.operator, data.observed, mask, energy, data.interpolated(), settings.rounds, self._steps)
