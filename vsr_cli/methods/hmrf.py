"""The final reconstruction (Algorithm 2) of Faramarzi et al., "Blind Super Resolution of Real-Life Video Sequences"."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import cv2
import numpy as np
from msgspec import Meta

from vsr_cli.arrays import Array
from vsr_cli.methods.base import Frame
from vsr_cli.methods.temporal import windows
from vsr_cli.methods.temporal.multiframe import Evidence, Multiframe, WindowParameters
from vsr_cli.methods.temporal.windows import Window
from vsr_cli.solvers.lagged_huber import Energy, solve

_LEAST_ERROR = 1.5  # grey levels, for the motion and the kernel
_PATCH = 5
_STIFFNESS = 0.3


class HmrfParameters(WindowParameters, frozen=True):
    rounds: Annotated[int, Meta(ge=1, le=200, description="Times the Huber weights and the mask are renewed.")] = 4
    steps: Annotated[int, Meta(ge=1, le=200, description="Conjugate-gradient steps in each round.")] = 8
    prior_knee: Annotated[float, Meta(ge=0.01, le=255, description="Slope beyond which a step is an edge, T.")] = 4
    channels: Annotated[
        Literal["luma", "all"], Meta(description="Restore luma and interpolate chroma, or restore all.")
    ] = "luma"
    motion: Annotated[
        Literal["chained", "direct"],
        Meta(description="Chain the flows between neighbours, or also match each frame with the middle one."),
    ] = "chained"


class Hmrf(Multiframe[HmrfParameters]):
    """Multi-frame deconvolution with a Huber-Markov prior; what `sr blind` restores with. No learned weights."""

    parameters = HmrfParameters

    @property
    def passes(self) -> int:
        return self.settings.rounds * (self.settings.steps + 1)

    def restores(self, plane: int) -> bool:
        return plane == 0 or self.settings.channels == "all"

    def windows(self, scene: Iterator[Frame]) -> Iterator[Window]:
        return windows.sliding(scene, self.settings.radius, self.guide, self.settings.motion == "direct")

    def _stiffness(self, evidence: Evidence) -> float:
        """μ over λ. A sharp camera aliases, and with only slopes penalised, errors of motion would leave spikes."""
        grid, kernel = evidence.grid, self.task.blur_for(evidence.plane, self.default_blur())
        if grid.area:
            width = max(round(grid.zoom), 1)
            kernel = cv2.blur(np.pad(kernel, width), (width, width))
        sharpness = 4 * grid.zoom**2 * float(np.square(kernel).sum())  # 1 for a blur that hardly aliases
        return _STIFFNESS * float(np.clip(grid.zoom - 1, 0, 1)) * math.log(max(sharpness, 1))

    def solve(self, evidence: Evidence) -> Array:
        settings = self.settings
        error = math.hypot(self.task.noise[evidence.plane].sigma, _LEAST_ERROR)
        smoothness = settings.smoothness or 0.008 * error**1.5 / evidence.grid.zoom
        smoothness *= self.task.strength
        energy = Energy(3 * error, smoothness, settings.prior_knee, smoothness * self._stiffness(evidence))

        def mask(penalties: Array) -> Array:
            """Equation 22: a neighbour's pixel fades as the patch round it fits worse than the frame's own does."""
            own, *others = evidence.patch_means(penalties, _PATCH)
            tolerated = np.float32(5 * (error**2 + float(own.mean())))
            return evidence.weights * np.concatenate([np.ones_like(own), *(np.exp(-p / tolerated) for p in others)])

        return solve(
            evidence.operator, evidence.observed, mask, energy, evidence.interpolated(), settings.rounds, settings.steps
        )
