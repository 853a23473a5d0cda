"""Video that was blown up is restored from half its size. Near the limit, the results of both sizes are blended."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from vsr_cli.estimate.blown_up import SOFT_ENOUGH, BlownUp
from vsr_cli.methods.base import Frame, Planes
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.resample import mixed
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import route

_SMALLEST = 96  # pixels; half of less is too little to measure or to track


@dataclass(frozen=True)
class _Routed:
    frame: Frame
    share: float  # of the result from half the size
    before: float  # the previous frame's


def _halved(grid: Grid) -> Grid:
    coarse = -(-grid.coarse[0] // 2), -(-grid.coarse[1] // 2)
    return replace(grid, coarse=coarse, scale=(2 * grid.scale[0], 2 * grid.scale[1]))


class HalfSize:
    def __init__(self, full: Video) -> None:
        self._full, self.fusion = full, full.fusion
        self.weights, self.context, self.cost = full.weights, full.context, full.cost
        usual = full.degradation.condition
        if usual and min(usual.softness.down, usual.softness.across) > SOFT_ENOUGH[1]:
            self.weights, self.cost = self._half.weights, self._half.cost / 4

    @cached_property
    def _half(self) -> Video:
        own = self._full.degradation
        shift = own.chroma_shift[0] / 2, own.chroma_shift[1] / 2
        noise = tuple(noise.scaled(0.5) for noise in own.noise)
        halved = replace(own, grids=tuple(map(_halved, own.grids)), chroma_shift=shift, noise=noise)
        return Video(self._full.settings, halved, self._full.tune)

    def _shrunk(self, frame: Frame) -> Frame:
        pairs = zip(self._half.degradation.grids, frame.planes, strict=True)
        shrink = ((Grid(plane.shape, grid.coarse, (0.5, 0.5)), plane) for grid, plane in pairs)
        return replace(frame, planes=[interpolation(grid)(plane) for grid, plane in shrink])

    def _routed(self, scene: Iterator[Frame]) -> Iterator[_Routed]:
        blown_up, share = BlownUp(), 0.0
        for frame in scene:
            whole = frame.parity is None and frame.softness is None and min(frame.planes[0].shape) >= _SMALLEST
            before, share = share, blown_up(frame.planes[0]) if whole else 0
            yield _Routed(frame, share, before)

    def _results(self, frames: Iterator[_Routed], halved: bool) -> Iterator[Planes]:
        for needed, stretch in groupby(frames, lambda own: own.share != (not halved)):
            if needed:
                given = (own.frame for own in stretch)
                yield from self._half.restore(map(self._shrunk, given)) if halved else self._full.restore(given)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        # Each size also gets the frame after a stretch, or it would read on to the next stretch to find the end.
        wanted, for_full, for_half = route(
            self._routed(scene),
            lambda own: own.frame.wanted,
            lambda own: min(own.share, own.before) < 1,
            lambda own: max(own.share, own.before) > 0,
        )
        full, half = self._results(for_full, False), self._results(for_half, True)
        for share in (own.share for own in wanted):
            if share in (0, 1):
                yield next(half if share else full)
            else:
                yield mixed(next(full), next(half), share)
