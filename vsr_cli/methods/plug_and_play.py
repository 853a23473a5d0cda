"""Brifman, Romano and Elad, "Unified Single-Image and Video Super-Resolution via Denoising Algorithms" (2019)."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, ClassVar, Literal, TypeVar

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
_CHROMA_PENALTY = 8  # times luma's, since chroma has about a third of its contrast
_LEAST_STRENGTH = 0.02
_OVERLAP = 4  # frames
_MODEL_ERROR = 1.5  # grey levels, when the noise is not given: the lens and the codec are not in the model


class PppParameters(Parameters, frozen=True):
    denoiser: Annotated[Literal[tuple(DENOISERS)], about("The prior.")] = "bm3d"  # type: ignore[valid-type]
    iterations: Annotated[int, within(0, 1000, "Outer iterations; 0 sets them by the scale and the blur.")] = 0
    chroma_share: Annotated[float, within(0.1, 1, "The share of those, counted from the end, that chroma gets.")] = 0.33
    prior_weight: Annotated[float, Meta(ge=1e-6, le=100, description="Confidence in the prior, β.")] = 0.2048
    penalty: Annotated[float, within(0, 100, "The first penalty, ρ₀; the denoiser's σ is √(β/ρ). 0 chooses it.")] = 0
    growth: Annotated[float, within(0, 10, "The penalty's factor for each iteration, α; under 1 chooses it.")] = 0
    patience: Annotated[int, within(1, 1000, "Rises of the dual gap in a row that lower the penalty.")] = 3


class RedParameters(PppParameters, frozen=True):
    form: Annotated[Literal["fixed-point", "admm"], about("The direct fixed point, or the paper's ADMM.")] = (
        "fixed-point"
    )
    inner: Annotated[int, within(1, 100, "ADMM: denoising steps in each iteration.")] = 1
    momentum: Annotated[float, within(0, 1, "Fixed point: how far each step overshoots; halved except for bm3d.")] = 0.8


S = TypeVar("S", bound=PppParameters)


class DenoiserPrior(Method[S]):
    """The base of the methods whose prior is a denoiser. A chunk's frames are solved together, linked only by it."""

    honours = Method.honours - {"shifts"}
    usual: ClassVar[dict[bool, tuple[int, float, float]]]
    """The iterations and the first and last penalty that are used unless given, by whether few will do.

    Most of the detail is recovered while the denoiser is strong, so they start far lower than the paper's.
    """

    @abstractmethod
    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        """Run the method's iteration from `start`, and return the restored frames."""

    @property
    def context(self) -> tuple[int, int]:
        return _OVERLAP, _OVERLAP

    @property
    def cost(self) -> float:
        return 0.15 * self._schedule(0).iterations * self.grids[0].zoom ** 2

    def _schedule(self, plane: int, ceiling: float = math.inf) -> Schedule:
        """Return one plane's schedule. Chroma has less detail to recover, so it gets only the last iterations."""
        settings = self.settings
        count, first, last = self.usual[self.degradation.is_mildly_blurred and settings.denoiser == "bm3d"]
        count, first = settings.iterations or count, settings.penalty or first
        last /= min(max(self.options.strength, _LEAST_STRENGTH), 1) ** 2
        rise = (count - 1) * math.log(settings.growth) if settings.growth >= 1 else max(math.log(last / first), 0)
        growth, own = math.exp(rise / max(count - 1, 1)), math.ceil(count * (settings.chroma_share if plane else 1))
        first *= growth ** (count - own)
        if plane and not settings.penalty:  # but noisy chroma must still start at twice its noise's σ
            first = min(first * _CHROMA_PENALTY, ceiling / 4)
        return Schedule(own, settings.prior_weight, first, growth, settings.patience, ceiling)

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
        variance = (sigma * max(self.options.strength, _LEAST_STRENGTH)) ** 2

        def data_step(frames: Array, penalty: float) -> Array:
            pairs = zip(observed, frames, strict=True)
            return np.stack(list(ordered_map(lambda pair: consistent(*pair, penalty * variance), pairs)))

        start = np.stack([interpolation(grid, "bicubic")(frame) for frame in observed])
        ceiling = settings.prior_weight / variance  # the denoiser's σ never falls below the noise's
        return self.iterate(data_step, make_denoiser(settings.denoiser), start, self._schedule(plane, ceiling))


class Ppp(DenoiserPrior[PppParameters]):
    """Plug-and-play: ADMM in which any denoiser is the prior. It needs no sub-pixel motion."""

    parameters = PppParameters
    usual = {True: (8, 2.5e-5, 2e-3), False: (16, 3e-5, 3e-3)}  # noqa: RUF012

    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        return admm(data_step, denoise, start, schedule)


class Red(DenoiserPrior[RedParameters]):
    """Regularisation by denoising, tuned for quality per second. No learned weights unless asked for."""

    parameters = RedParameters
    usual = {True: (6, 4e-5, 2.6e-3), False: (15, 1.2e-4, 1.5e-2)}  # noqa: RUF012

    @property
    def cost(self) -> float:
        return super().cost * (self.settings.inner if self.settings.form == "admm" else 1)

    def iterate(self, data_step: DataStep, denoise: Denoiser, start: Array, schedule: Schedule) -> Array:
        if self.settings.form == "admm":
            return admm(data_step, denoise, start, schedule, self.settings.inner)
        momentum = self.settings.momentum / (1 if self.settings.denoiser == "bm3d" else 2)  # the others would oscillate
        return fixed_point(data_step, denoise, start, schedule, momentum)
