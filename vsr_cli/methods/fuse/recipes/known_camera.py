"""Video whose blur or sampling the user has given: nothing is measured, and the result must explain the frames."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.condition import Condition
from vsr_cli.estimate.softness import WIDEST, Softness
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse.back_projection import BackProjection
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.repeats import RepeatGroup
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import TABLE, Tune
from vsr_cli.methods.temporal.multiframe import WindowParameters
from vsr_cli.networks.recurrence import Fused
from vsr_cli.operators.blur import POINT, Blur, gaussian, moments
from vsr_cli.operators.camera import camera
from vsr_cli.parallel import fork
from vsr_cli.solvers import primal_dual
from vsr_cli.solvers.consistency import Consistency
from vsr_cli.solvers.primal_dual import HuberProblem

_STIFFNESS = 0.02  # of the back-projection; weaker, and it would put noise back


def _round_variance(kernel: Array) -> float | None:
    """Return the variance of a kernel that is near enough to a Gaussian for the network to undo, or else None."""
    variance, side = max(float(np.trace(moments(kernel)[1])) / 2, 0), max(kernel.shape)
    square = np.pad(kernel, [((side - n) // 2,) * 2 for n in kernel.shape])
    unlike = np.square(square - gaussian(math.sqrt(variance) + 1e-3, side)).sum() / np.square(kernel).sum()
    return variance if unlike < 0.06 or variance < 0.3 else None


class KnownCamera(Video):
    """The recipe for a given blur or sampling.

    It uses no finishing network, whose detail the frames would not explain.
    """

    def __init__(self, settings: FuseParameters, degradation: Degradation, tune: Tune) -> None:
        super().__init__(settings, degradation, tune, replace(TABLE[settings.size, tune], finish=None))

    @cached_property
    def _kernels(self) -> list[Array]:
        return [self.degradation.blur_for(plane, POINT) for plane in range(len(self.degradation.grids))]

    @cached_property
    def _variance(self) -> float | None:
        return _round_variance(self._kernels[0])

    @cached_property
    def _consistency(self) -> Consistency:
        return Consistency(camera(self.degradation.grids[0], self._kernels[0]))

    @property
    def condition(self) -> Condition:
        """Return the softness to tell the network of, which follows from the given kernel."""
        grid, usual = self.degradation.grids[0], self.degradation.condition
        # The network expects a pixel's footprint anyway; at large scales it does best with only part of it taken off.
        variance = (self._variance or 0) - (not grid.area) * min(grid.zoom**2 - 1, 7) / 12
        sigma = round(min(math.sqrt(max(variance, 0)) / grid.zoom, WIDEST), 2)
        return Condition(Softness(sigma, sigma), usual.compression if usual else 0)

    @cached_property
    def _projection(self) -> BackProjection | None:
        window = WindowParameters(radius=1) if self.settings.quick else WindowParameters()
        return None if self.degradation.blur is None else BackProjection(window, self.degradation)

    @property
    def context(self) -> tuple[int, int]:
        (before, after), radius = super().context, self._projection.settings.radius if self._projection else 0
        return max(before, radius), max(after, radius)

    @property
    def cost(self) -> float:
        return super().cost + (self._projection.cost if self._projection else 0)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        if not self._projection:
            return super().restore(scene)
        frames, to_fuse = fork(scene)
        return self._projection.restore(frames, super().restore(to_fuse))

    def conditions(self, scene: Iterator[Frame]) -> Iterator[tuple[RepeatGroup, Condition]]:
        return ((RepeatGroup(frame, int(frame.wanted)), self.condition) for frame in scene)

    def resampled(self, step: Step, fused: Fused) -> Planes:
        given, grid = step.frame.group.frame.planes, self.degradation.grids[0]
        planes = [self.resampler.luma(fused), *self.colour(step, fused.double)]
        noise = [math.hypot(1, model.sigma / 2) for model in self.degradation.noise]
        if self._variance is None:  # the network has made a clean picture of the blurred scene; deblur that
            for index, (plane, kernel) in enumerate(zip(planes, self._kernels, strict=True)):
                problem = HuberProblem(Blur(kernel), plane, np.ones_like(plane), 8, 0.012 * noise[index], 3)
                planes[index] = primal_dual.solve(problem, plane, 25)
        # Deblurring, or going to 2x and back, strays from the frame more than its noise accounts for.
        if self.degradation.blur is not None and (self._variance is None or grid.zoom == 1):
            planes[0] = self._consistency(fused.clean, planes[0], _STIFFNESS * noise[0] / math.prod(grid.scale))
        return (
            self.resampler.with_grain(planes, given, fused.given, fused.clean) if self.options.strength < 1 else planes
        )
