"""Learned multi-frame fusion: a small recurrent network merges each frame with the last result and the next frame."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from vsr_cli.arrays import Array
from vsr_cli.methods.base import Frame, Method, Parameters, Planes, Task
from vsr_cli.methods.fuse import bidirectional, traversal
from vsr_cli.methods.fuse.traversal import Visit
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Prepared, Recurrence
from vsr_cli.networks.runtime import network
from vsr_cli.operators.blur import POINT, Blur, gaussian, moments
from vsr_cli.operators.camera import camera
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import ordered_map, prefetch
from vsr_cli.solvers import primal_dual
from vsr_cli.solvers.consistency import Consistency
from vsr_cli.solvers.primal_dual import HuberProblem

_WIDEST_HINT = 0.6  # the most blur, in input pixels, that training saw
_NOISY_CHROMA = 1.5
_LARGE_FRAME = 1_000_000  # pixels
_CORE_SECONDS = {"small": 0.25, "medium": 0.6, "large": 3.5}
_STIFFNESS = 0.02


class FuseParameters(Parameters, frozen=True):
    network: Annotated[
        Literal["small", "medium", "large"], Meta(description="Which network; large merges a pass in each direction.")
    ] = "medium"
    chroma: Annotated[
        Literal["always", "noisy", "never"], Meta(description="When chroma is restored too, not just interpolated.")
    ] = "always"
    precision: Annotated[
        Literal["auto", "int8", "float"],
        Meta(description="Of the arithmetic; auto takes the faster int8 for 8-bit sources."),
    ] = "auto"
    quick: Annotated[bool, Meta(description="Find motion roughly, and use only the past, not the next frame.")] = False
    run_up: Annotated[
        int, Meta(ge=0, le=60, description="Frames fused before a scene's or a segment's first result.")
    ] = 8


def _round_variance(kernel: Array) -> float | None:
    """The variance of a kernel that is near enough a Gaussian for the network to undo; None for any other."""
    variance, side = max(float(np.trace(moments(kernel)[1])) / 2, 0), max(kernel.shape)
    square = np.pad(kernel, [((side - n) // 2,) * 2 for n in kernel.shape])
    unlike = np.square(square - gaussian(math.sqrt(variance) + 1e-3, side)).sum() / np.square(kernel).sum()
    return variance if unlike < 0.06 or variance < 0.3 else None


class Fuse(Method[FuseParameters]):
    """A small learned network fuses each frame with its neighbours. Needs no hints, and is the fastest."""

    parameters = FuseParameters

    def __init__(self, settings: FuseParameters, task: Task) -> None:
        super().__init__(settings, task)
        noisy = any(noise.sigma > _NOISY_CHROMA for noise in task.noise[1:]) or task.blur is not None
        with_chroma = settings.chroma == "always" or (settings.chroma == "noisy" and noisy)
        names = [settings.network, *["small"] * (len(task.grids) - 1) * with_chroma]
        rough = settings.precision == "int8" or (settings.precision == "auto" and task.depth <= 8)
        suffix = "-int8" * rough
        self._networks = [network(("guide" if name == "large" else name) + suffix) for name in names]
        self._large = network("large" + suffix) if "large" in names else None
        self._kernels = [task.blur_for(plane, POINT) for plane in range(len(names))]
        self._variances = [_round_variance(kernel) for kernel in self._kernels]
        self._hints = [self._hints_for(plane) for plane in range(len(names))]
        if task.grids[0].zoom > 2:
            network("double")  # damaged weights are then reported before any work

    @property
    def context(self) -> tuple[int, int]:
        return self.settings.run_up, bidirectional.LOOK_AHEAD if self._large else 1

    @property
    def cost(self) -> float:
        return _CORE_SECONDS[self.settings.network] + 0.6 * (self.task.grids[0].zoom > 2)

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        primed = not self._large and before < self.settings.run_up
        return before + wanted + primed * min(self.settings.run_up, before + wanted + after - 1)

    def _hints_for(self, plane: int) -> Hints:
        task, grid = self.task, self.task.grids[plane]
        told = task.noise_given or task.strength > 1
        variance = self._variances[plane] or 0
        # The network expects a pixel's footprint anyway; at large scales it does best with only part of it taken off.
        variance -= (not grid.area) * min(grid.zoom**2 - 1, 7) / 12
        blur = min(math.sqrt(max(variance, 0)) / grid.zoom, _WIDEST_HINT)
        return Hints(task.noise[plane].sigma * max(task.strength, 1) if told else None, blur)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        visits = traversal.towards_first(list(scene)) if self.task.burst else traversal.in_order(scene, self.settings.quick)
        steps: Iterator[tuple[Visit, Fused | None]]
        if self._large:
            guide, hints = self._networks[0], self._hints[0]
            if not self.task.burst and not bidirectional.is_lean(self.task.grids[0].coarse):
                visits = bidirectional.with_better_motion(visits, guide, hints)
            steps = bidirectional.merged(visits, self.task.grids[0].coarse, guide, self._large, hints)
        else:
            steps = ((visit, None) for visit in traversal.primed(visits, self.settings.run_up))
        return ordered_map(self._finish, self._fuse(steps))

    def _fuse(self, steps: Iterator[tuple[Visit, Fused | None]]) -> Iterator[tuple[Frame, list[Fused]]]:
        """Each step brings its luma ready-made, or leaves that plane to be fused here with the others."""
        planes, recurrences = range(1 if self._large else 0, len(self._networks)), [*map(Recurrence, self._networks)]

        def all_but_luma() -> Iterator[tuple[Visit, Fused | Prepared | None, list[Fused]]]:
            begun = False
            for visit, luma in steps:
                if begun and not visit.wanted:
                    return
                begun |= visit.wanted
                prepared = (replace(visit, ahead=None) if self.settings.quick else visit).prepared(planes, self._hints)
                own = luma if self._large else prepared.pop(0)
                yield visit, own, [r.step(plane) for r, plane in zip(recurrences[1:], prepared, strict=True)]

        small = math.prod(self.task.grids[0].coarse) < _LARGE_FRAME  # or those made ahead would take too much memory
        for visit, luma, chroma in prefetch(all_but_luma(), 1) if small else all_but_luma():
            fused = recurrences[0].step(luma) if isinstance(luma, Prepared) else luma
            if fused and visit.wanted:
                yield visit.frame, [fused, *chroma]

    @cached_property
    def _consistency(self) -> list[Consistency]:
        return [Consistency(camera(*pair)) for pair in zip(self.task.grids, self._kernels, strict=False)]

    def _finish(self, step: tuple[Frame, list[Fused]]) -> Planes:
        frame, fused = step
        plain = zip(self.task.grids[len(fused) :], frame.planes[len(fused) :], strict=True)
        return [self._to_grid(*pair) for pair in enumerate(fused)] + [interpolation(grid)(p) for grid, p in plain]

    def _to_grid(self, plane: int, fused: Fused) -> Array:
        task, grid = self.task, self.task.grids[plane]
        if grid.zoom == 1 and not self._hints[plane].blur:
            result = fused.clean
        elif grid.zoom <= 2 or plane:
            result = interpolation(grid.after(2))(fused.double)
        else:
            result = interpolation(grid.after(4))(fused.quadruple())
        if task.blur is not None:
            kernel, sigma = self._kernels[plane], task.noise[plane].sigma
            if self._variances[plane] is None:
                # The network has made a clean picture of the blurred scene; deblur that.
                problem = HuberProblem(
                    Blur(kernel), result, np.ones_like(result), 8, 0.012 * math.hypot(1, sigma / 2), 3
                )
                result = primal_dual.solve(problem, result, 50)
            stiffness = _STIFFNESS * math.hypot(1, sigma / 2) / (grid.scale[0] * grid.scale[1])
            result = self._consistency[plane](fused.clean, result, stiffness)
        if task.strength < 1:
            result = result + np.float32(1 - task.strength) * interpolation(grid)(fused.plane - fused.clean)
        return result
