"""Learned multi-frame fusion: a small recurrent network merges each frame with the last result and the next frame."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import Annotated, Literal

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.softness import Softness
from vsr_cli.methods.base import Degradation, Frame, Method, Parameters, Planes, about, within
from vsr_cli.methods.fuse import denoising, prefilter, traversal
from vsr_cli.methods.fuse.bidirectional import Bidirectional
from vsr_cli.methods.fuse.forward import Forward, LumaFusion
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.chroma import LumaGuide
from vsr_cli.networks.features import Hints
from vsr_cli.networks.picture import PictureHints, restore_planes
from vsr_cli.networks.recurrence import Fused, Recurrence
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators.blur import POINT, Blur, gaussian, moments
from vsr_cli.operators.camera import camera
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import ordered_map, prefetch
from vsr_cli.solvers import primal_dual
from vsr_cli.solvers.consistency import Consistency
from vsr_cli.solvers.primal_dual import HuberProblem

_WIDEST_HINT = 0.6  # the most blur, in input pixels, that training saw
_NOISY_CHROMA = 1.5  # σ; below this, restoring chroma is not worth the time of `fast`
_ROUNDING = 0.3  # σ of rounding to 8 bits
_LARGE_FRAME = 1_000_000  # pixels; above this, a frame prepared ahead takes too much memory
_CORE_SECONDS = {"small": 0.25, "medium": 0.7, "large": 3.5}
_ONE_VIEW = 0.45  # the share of large's time that is left without refined flow and the ensemble
_SOFT_WARM_UP = 2  # frames; without aliasing, more add nothing
_BOTH_WAYS = 2.9  # the scale from which encoding takes so long that a second pass adds little to the time
_STIFFNESS = 0.02  # of the back-projection; weaker, and it would put noise back


class FuseParameters(Parameters, frozen=True):
    network: Annotated[
        Literal["auto", "small", "medium", "large"],
        about("Which network; large merges a pass in each direction. auto is medium, and from 3x a quicker large."),
    ] = "auto"
    chroma: Annotated[
        Literal["always", "noisy", "never"], about("When chroma is restored too, not just interpolated.")
    ] = "always"
    precision: Annotated[
        Literal["auto", "int8", "float"], about("Of the arithmetic; auto takes the faster int8 for 8-bit sources.")
    ] = "auto"
    quick: Annotated[bool, about("Find motion roughly, and use only the past, not the next frame.")] = False
    halos: Annotated[bool, about("Measure the halos of a camera's own sharpening, and remove them.")] = False
    run_up: Annotated[int, within(0, 60, "The most frames fused before a scene's or a segment's first.")] = 8


def _round_variance(kernel: Array) -> float | None:
    """The variance of a kernel that is near enough a Gaussian for the network to undo; None for any other."""
    variance, side = max(float(np.trace(moments(kernel)[1])) / 2, 0), max(kernel.shape)
    square = np.pad(kernel, [((side - n) // 2,) * 2 for n in kernel.shape])
    unlike = np.square(square - gaussian(math.sqrt(variance) + 1e-3, side)).sum() / np.square(kernel).sum()
    return variance if unlike < 0.06 or variance < 0.3 else None


class Fuse(Method[FuseParameters]):
    """A small learned network fuses each frame with its neighbours. Needs no hints, and is the fastest."""

    parameters = FuseParameters
    honours = Method.honours | {"sharpen"}
    learned = True

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        super().__init__(settings, degradation)
        noisy = any(noise.sigma > _NOISY_CHROMA for noise in degradation.noise[1:]) or degradation.blur is not None
        with_chroma = settings.chroma == "always" or (settings.chroma == "noisy" and noisy)
        planes = len(degradation.grids) if with_chroma else 1
        self._int8 = settings.precision == "int8" or (settings.precision == "auto" and degradation.depth <= 8)
        self._denoises = self.grids[0].zoom == 1 and not self.options.sharpen and degradation.blur is None
        self._size = settings.network
        if self._size == "auto":
            self._size = "large" if self.grids[0].zoom >= _BOTH_WAYS and not settings.quick else "medium"
        # A codec has blended neighbouring frames already, so distant ones add nothing to a scene's first.
        self._warm_up = (settings.run_up + 1) // 2 if degradation.compressed else settings.run_up
        self._luma = self._luma_fusion()
        self._guided = degradation.blur is None and not degradation.burst and planes > 1
        self._chroma = [self._network("chroma" if self._guided else "small")] * (planes - 1)
        # Faint compression cannot be told from fine colour detail, so the chroma network is told when there is none.
        faint = all(noise.sigma < _NOISY_CHROMA for noise in degradation.noise[1:])
        self._clean_chroma = self._guided and faint and not degradation.compressed and self.options.strength <= 1
        self._kernels = [degradation.blur_for(plane, POINT) for plane in range(planes)]
        self._variances = [_round_variance(kernel) for kernel in self._kernels]
        self._hints = [self._hints_for(plane) for plane in range(planes)]
        if degradation.grids[0].zoom > 2:
            network("double")  # damaged weights are then reported before any work

    def _network(self, name: str) -> Network:
        return network(name + "-int8" * self._int8)

    def _luma_fusion(self, kind: str = "") -> LumaFusion:
        """Each kind of source has weights of its own, so that none costs another any capacity."""
        settings, degradation = self.settings, self.degradation
        warm_up = min(self._warm_up, _SOFT_WARM_UP) if kind == "-soft" else self._warm_up
        if self._size == "small":
            return Forward(self._network("small" + kind), warm_up, settings.quick)
        # No codec has smoothed away a lossless source's aliasing, so more can be had from it.
        lossless = not kind and not degradation.compressed
        if self._size == "medium":
            return Forward(self._network("medium" + kind + "-lossless" * lossless), warm_up, settings.quick)
        # Unless it is known to come straight from a sensor, it may have been scaled or compressed: best tries both.
        raw = lossless and (degradation.burst or degradation.blur is not None or not self.grids[0].area)
        first = self._network("guide" if lossless else "medium" + kind)
        guides = first, first if raw else self._network("medium" + kind)
        large = self._network("large-lossless" if raw else "large-soft" if kind == "-soft" else "large")
        return Bidirectional(guides, large, degradation, settings.network == "large")

    @property
    def measures(self) -> Literal["softness", "halos"] | None:
        """Nothing, where the user has described the camera."""
        if self.degradation.blur is not None or not self.grids[0].area:
            return None
        return "halos" if self.settings.halos else "softness" if self.options.sharpen else None

    @property
    def context(self) -> tuple[int, int]:
        before, after = denoising.partner(self.degradation).context if self._denoises else (0, 0)
        return max(self.settings.run_up, before), max(self._luma.look_ahead, after)

    @property
    def cost(self) -> float:
        one_view = self._size == "large" and self.settings.network == "auto"
        seconds = _CORE_SECONDS[self._size] * (_ONE_VIEW if one_view else 1)
        return seconds + 1.2 * (self.grids[0].zoom > 2) + 0.6 * self._denoises

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        warms_up = self._luma.warms_up and before < self._warm_up
        return before + wanted + warms_up * min(self._warm_up, before + wanted + after - 1)

    def _hints_for(self, plane: int) -> Hints:
        degradation, grid = self.degradation, self.grids[plane]
        told = degradation.noise_given or self.options.strength > 1
        noise = degradation.noise[plane]
        told |= self._denoises and not degradation.compressed and not noise.bands
        variance = self._variances[plane] or 0
        # The network expects a pixel's footprint anyway; at large scales it does best with only part of it taken off.
        variance -= (not grid.area) * min(grid.zoom**2 - 1, 7) / 12
        blur = min(math.sqrt(max(variance, 0)) / grid.zoom, _WIDEST_HINT)
        if plane and self._clean_chroma:
            return Hints(_ROUNDING)
        return Hints(degradation.noise[plane].sigma * max(self.options.strength, 1) if told else None, blur)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        head = list(islice(scene, 2))
        scene, lone, fields = chain(head, scene), len(head) == 1, bool(head) and head[0].parity is not None
        if not self._denoises:
            return self._restore(scene, "picture" if lone else "fields" if fields else None)
        if denoising.is_clean(self.degradation) and self.options.strength <= 1:
            return (frame.planes for frame in scene if frame.wanted)
        share = denoising.share_of_bm3d(self.degradation, lone, self._size == "small")
        own = partial(self._restore, kind="picture" if lone else "clean")
        return denoising.averaged(scene, own, denoising.partner(self.degradation), share)

    def _restore(self, scene: Iterator[Frame], kind: str | None) -> Iterator[Planes]:
        """`kind` names the weights that suit the scene, unless it is soft."""
        softness = Softness()
        if self.measures:
            softness, scene = prefilter.with_softness(scene, self.settings.halos)
            softness = prefilter.to_undo(softness, self.options.sharpen, kind == "picture")
        if softness != Softness():
            scene = (prefilter.prefiltered(frame, softness) for frame in scene)
        if kind == "picture" and self._suits_picture_network:
            return (self._as_picture(frame, softness) for frame in scene if frame.wanted)
        burst, quick = self.degradation.burst, self.settings.quick
        aligned = traversal.towards_first(list(scene)) if burst else traversal.in_order(scene, quick)
        return ordered_map(partial(self._resample, softness), self._fuse(aligned, softness, kind))

    @property
    def _suits_picture_network(self) -> bool:
        """It knows nothing of a given blur, or of subsampled chroma."""
        plain = self.degradation.blur is None and all(grid.area and grid == self.grids[0] for grid in self.grids)
        return plain and self.settings.network in ("auto", "large")

    def _as_picture(self, frame: Frame, softness: Softness) -> Planes:
        noise = [own.sigma * max(self.options.strength, 1) for own in self.noise]
        hints = PictureHints(noise, self.degradation.compressed, softness.mean)
        fused = restore_planes(network("picture"), frame.planes, hints, self.grids[0].zoom > 2)
        return self._resample(softness, (frame, fused[: len(self._hints)]))

    def _fuse(self, steps: Iterator[Step], softness: Softness, kind: str | None) -> Iterator[tuple[Frame, list[Fused]]]:
        """Chroma is fused, and luma prepared, one frame ahead on a second thread."""
        recurrences, hints, fusion = [Recurrence(own) for own in self._chroma], list(self._hints), self._luma
        has_weights = (kind == "fields" and self._size != "small") or (kind == "clean" and self._size == "medium")
        if softness.mean:
            fusion, hints[0] = self._luma_fusion("-soft"), replace(hints[0], blur=softness.mean)
            hints[1:] = [replace(own, blur=softness.mean / 2 * self._guided) for own in hints[1:]]
        elif has_weights and not hints[0].blur:
            fusion, hints[0] = self._luma_fusion(f"-{kind}"), replace(hints[0], fields=kind == "fields")

        def chroma(step: Step) -> list[Fused]:
            guide = LumaGuide.of(interpolation(self._to_chroma)(step.frame.planes[0])) if self._guided else None
            prepared = step.prepared(range(1, len(hints)), hints, not self.settings.quick, guide=guide)
            return [recurrence.step(plane) for recurrence, plane in zip(recurrences, prepared, strict=True)]

        scheduled = ((step, luma, chroma(step)) for step, luma in fusion.schedule(steps, hints[0]))
        small = math.prod(self.grids[0].coarse) < _LARGE_FRAME
        for step, luma, others in prefetch(scheduled, 1) if small else scheduled:
            if (fused := luma()) and step.wanted:
                yield step.frame, [fused, *others]

    @cached_property
    def _to_chroma(self) -> Grid:
        """From luma to the grid of chroma at twice its size, wherever chroma is sited."""
        luma, chroma = self.grids[:2]
        down, across = (2 / round(a / b) for a, b in zip(luma.coarse, chroma.coarse, strict=True))
        offset = -2 * self.degradation.chroma_shift[0], -2 * self.degradation.chroma_shift[1]
        return Grid(luma.coarse, (2 * chroma.coarse[0], 2 * chroma.coarse[1]), (down, across), offset)

    @cached_property
    def _consistency(self) -> list[Consistency]:
        return [Consistency(camera(*pair)) for pair in zip(self.grids, self._kernels, strict=False)]

    def _resample(self, softness: Softness, step: tuple[Frame, list[Fused]]) -> Planes:
        frame, fused = step
        plain = zip(self.grids[len(fused) :], frame.planes[len(fused) :], strict=True)
        planes = [self._to_grid(plane, own, bool(softness.mean)) for plane, own in enumerate(fused)]
        if self.options.sharpen > 1:
            planes[0] = prefilter.oversharpened(planes[0], softness, self.grids[0].zoom, self.options.sharpen - 1)
        return planes + [interpolation(grid)(plane) for grid, plane in plain]

    def _to_grid(self, plane: int, fused: Fused, sharpened: bool) -> Array:
        degradation, grid = self.degradation, self.grids[plane]
        if grid.zoom == 1 and not self._hints[plane].blur and not sharpened:
            result = fused.clean
        elif grid.zoom <= 2 or plane:
            result = interpolation(grid.after(2))(fused.double)
        else:
            result = interpolation(grid.after(4))(fused.quadruple())
        if degradation.blur is not None:
            kernel, sigma = self._kernels[plane], degradation.noise[plane].sigma
            if self._variances[plane] is None:
                # The network has made a clean picture of the blurred scene; deblur that.
                problem = HuberProblem(
                    Blur(kernel), result, np.ones_like(result), 8, 0.012 * math.hypot(1, sigma / 2), 3
                )
                result = primal_dual.solve(problem, result, 50)
            stiffness = _STIFFNESS * math.hypot(1, sigma / 2) / (grid.scale[0] * grid.scale[1])
            result = self._consistency[plane](fused.clean, result, stiffness)
        if (strength := 0 if plane and self._clean_chroma else self.options.strength) < 1:
            result = result + np.float32(1 - strength) * interpolation(grid)(fused.plane - fused.clean)
        return result
