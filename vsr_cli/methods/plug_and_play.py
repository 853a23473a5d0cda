"""Brifman, Romano and Elad, "Unified Single-Image and Video Super-Resolution via Denoising Algorithms" (2019)."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta

from vsr_cli.arrays import Array, floats
from vsr_cli.denoisers import DENOISERS, Denoiser, make_denoiser
from vsr_cli.methods.base import Frame, Method, Parameters, Planes, about, within
from vsr_cli.operators.blur import lens
from vsr_cli.operators.camera import camera
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.operators.tiles import tiles
from vsr_cli.parallel import ordered_map
from vsr_cli.solvers.consistency import Consistency
from vsr_cli.solvers.plug_and_play import DataStep, Schedule, admm, fixed_point

_TILE = 1024  # output pixels a side
_MARGIN = 16  # input pixels; past the reach of the denoiser's search
_OVERLAP = 4  # frames
_MODEL_ERROR = 1.5  # grey levels, when the noise is not given: the lens and the codec are not in the model

Iterations = Annotated[int, within(1, 1000, "Outer iterations.")]
Penalty = Annotated[float, Meta(ge=1e-8, le=100, description="The first penalty, ρ₀; the denoiser's σ is √(β/ρ).")]
Growth = Annotated[float, within(1, 10, "The penalty's factor from one iteration to the next, α.")]


class PppParameters(Parameters, frozen=True):
    denoiser: Annotated[Literal[tuple(DENOISERS)], about("The prior.")] = "bm3d"  # type: ignore[valid-type]
    iterations: Iterations = 40
    prior_weight: Annotated[float, Meta(ge=1e-6, le=100, description="Confidence in the prior, β.")] = 0.2048
    penalty: Penalty = 1e-4
    growth: Growth = 1.2
    patience: Annotated[int, within(1, 1000, "Rises of the dual gap in a row that lower the penalty.")] = 3


class RedParameters(PppParameters, frozen=True):
    iterations: Iterations = 14
    penalty: Penalty = 2e-4
    growth: Growth = 1.4
    form: Annotated[Literal["fixed-point", "admm"], about("The direct fixed point, or the paper's ADMM.")] = (
        "fixed-point"
    )
    inner: Annotated[int, within(1, 100, "ADMM: denoising steps in each iteration.")] = 1
    momentum: Annotated[float, within(0, 1, "Fixed point: how far each step overshoots; halved except for bm3d.")] = (
        0.85
    )


S = TypeVar("S", bound=PppParameters)


class DenoiserPrior(Method[S]):
    """The base of the methods whose prior is a denoiser. A chunk's frames are solved together, linked only by it."""

    honours = Method.honours - {"shifts"}

    @abstractmethod
    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        """Run the method's iteration from `start`, and return the restored frames."""

    @property
    def context(self) -> tuple[int, int]:
        return _OVERLAP, _OVERLAP

    @property
    def cost(self) -> float:
        return 0.12 * self.settings.iterations * self.grids[0].zoom ** 2

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        length = 32 if math.prod(self.grids[0].fine) < 2.5e6 else 8
        held, done = list(islice(scene, length + 2 * _OVERLAP + 1)), 0
        while done < len(held):
            # One frame more is held than is solved, which shows whether this chunk is the last.
            chunk = held[: length + 2 * _OVERLAP]
            stop = len(held) if len(held) == len(chunk) else len(chunk) - _OVERLAP
            if wanted := [i for i in range(done, stop) if held[i].wanted]:
                solved = [self._solve_plane(chunk, wanted, plane) for plane in range(len(self.grids))]
                yield from map(list, zip(*solved, strict=True))
            if stop == len(held):
                return
            held, done = held[stop - _OVERLAP :], _OVERLAP
            held += islice(scene, length)

    def _solve_plane(self, chunk: list[Frame], wanted: list[int], plane: int) -> Array:
        grid = self.grids[plane]
        result = np.empty((len(wanted), *grid.fine), np.float32)
        for tile in tiles(grid, round(_TILE / grid.zoom), _MARGIN):
            observed = [floats(frame.planes[plane][tile.source]) for frame in chunk]
            tile.paste(self._solve_tile(observed, tile.grid, plane)[wanted], result)
        return result

    def _solve_tile(self, observed: list[Array], grid: Grid, plane: int) -> Array:
        degradation, settings = self.degradation, self.settings
        consistent = Consistency(camera(grid, degradation.blur_for(plane, lens(grid.zoom))))
        sigma = math.hypot(degradation.noise[plane].sigma, 0.3 if degradation.noise_given else _MODEL_ERROR)
        variance = (sigma * max(self.options.strength, 0.02)) ** 2

        def data_step(frames: Array, penalty: float) -> Array:
            pairs = zip(observed, frames, strict=True)
            return np.stack(list(ordered_map(lambda pair: consistent(*pair, penalty * variance), pairs)))

        start = np.stack([interpolation(grid, "bicubic")(frame) for frame in observed])
        ceiling = settings.prior_weight / variance  # the denoiser's σ never falls below the noise's
        schedule = Schedule(
            settings.iterations, settings.prior_weight, settings.penalty, settings.growth, settings.patience, ceiling
        )
        return self.iterate(data_step, make_denoiser(settings.denoiser), start, schedule)


class Ppp(DenoiserPrior[PppParameters]):
    """Plug-and-play: ADMM in which any denoiser is the prior. Slow, and needs no sub-pixel motion."""

    parameters = PppParameters

    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        return admm(data_step, denoise, start, schedule)


class Red(DenoiserPrior[RedParameters]):
    """Regularisation by denoising, tuned for quality per second. No learned weights unless asked for."""

    parameters = RedParameters

    @property
    def cost(self) -> float:
        return super().cost * (self.settings.inner if self.settings.form == "admm" else 1)

    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        if self.settings.form == "admm":
            return admm(data_step, denoise, start, schedule, self.settings.inner)
        momentum = self.settings.momentum / (1 if self.settings.denoiser == "bm3d" else 2)  # the others would oscillate
        return fixed_point(data_step, denoise, start, schedule, momentum)
