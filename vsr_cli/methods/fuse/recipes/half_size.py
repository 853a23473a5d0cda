"""Restore video that was blown up from half its size, which is a quarter of the work.

No detail is lost by it. A frame with strong fine detail anywhere, such as a subtitle, is restored at its full size, and
near that limit the two results are blended. Whatever fainter detail the halving removes is added to the result again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np
from msgspec import structs

from vsr_cli.arrays import Array
from vsr_cli.estimate.blown_up import SOFT_ENOUGH, BlownUp
from vsr_cli.methods.base import Frame, Planes
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.resample import mixed
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import route

_SMALLEST = 96  # pixels; half of less is too little to measure or to track
# The networks undo more of a blur that spans half as many pixels. With this share, both sizes are as true.
_SHARPENING = 0.85


@dataclass(frozen=True)
class _Routed:
    """A frame, with the share of its result that comes from half the size."""

    frame: Frame
    share: float
    previous_share: float
    halved: Planes


def _halved(grid: Grid) -> Grid:
    coarse = -(-grid.coarse[0] // 2), -(-grid.coarse[1] // 2)
    return replace(grid, coarse=coarse, scale=(2 * grid.scale[0], 2 * grid.scale[1]))


def _halve(plane: Array, halving: Grid) -> Array:
    """Shrink a plane, with one step of back-projection.

    Plain shrinking would soften it. The network would undo that, and adding the lost detail would undo it once more.
    """
    shrink, enlarge = interpolation(halving), interpolation(halving.reversed())
    halved = shrink(plane)
    return np.asarray(halved + shrink(plane - enlarge(halved)))


class HalfSize:
    """Wraps the recipe for video, and sends each frame through it at full size, at half size, or at both."""

    def __init__(self, full: Video) -> None:
        self._full, self.fusion = full, full.fusion
        self.weights, self.context, self.cost = full.weights, full.context, full.cost
        self._halvings = [Grid(grid.coarse, _halved(grid).coarse, (0.5, 0.5)) for grid in full.degradation.grids]
        usual = full.degradation.condition
        if usual and min(usual.softness.down, usual.softness.across) > SOFT_ENOUGH[1]:
            self.weights, self.cost = self._half.weights, self._half.cost / 4

    @cached_property
    def _half(self) -> Video:
        whole = self._full.degradation
        shift = whole.chroma_shift[0] / 2, whole.chroma_shift[1] / 2
        noise = tuple(noise.scaled(0.5) for noise in whole.noise)
        sharpen = whole.options.sharpen
        options = structs.replace(whole.options, sharpen=sharpen if sharpen > 1 else _SHARPENING * sharpen)
        grids = tuple(map(_halved, whole.grids))
        halved = replace(whole, grids=grids, chroma_shift=shift, noise=noise, options=options)
        # With the same networks: a finishing one would clean away faint things that the full size keeps.
        return Video(self._full.settings, halved, self._full.tune, self._full.row)

    def _routed(self, scene: Iterator[Frame]) -> Iterator[_Routed]:
        blown_up, share = BlownUp(), 0.0
        for frame in scene:
            can_halve = frame.parity is None and min(frame.planes[0].shape) >= _SMALLEST
            previous_share = share
            share = blown_up(frame.planes[0], partial(frame.reading, self._full.patches)) if can_halve else 0
            pairs = zip(self._halvings, frame.planes, strict=True)
            halved = [_halve(plane, grid) for grid, plane in pairs] if share else []
            yield _Routed(frame, share, previous_share, halved)

    def _results(self, frames: Iterator[_Routed], at_half: bool) -> Iterator[Planes]:
        """Restore the frames that need that size. Each unbroken stretch of them is a scene of its own."""
        for needed, stretch in groupby(frames, lambda routed: routed.share > 0 if at_half else routed.share < 1):
            if needed and at_half:
                yield from self._half.restore(routed.frame.with_planes(routed.halved) for routed in stretch)
            elif needed:
                yield from self._full.restore(routed.frame for routed in stretch)

    def _with_lost_detail(self, result: Planes, routed: _Routed) -> Planes:
        """Add what halving took from the frame to the result that was made without it."""
        planes = []
        for index, (halving, grid) in enumerate(zip(self._halvings, self._full.degradation.grids, strict=True)):
            lost = routed.frame.planes[index] - interpolation(halving.reversed())(routed.halved[index])
            planes.append(result[index] + interpolation(grid)(lost))
        return planes

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        # Each size also gets the frame after a stretch, or it would read on to the next stretch to find the end.
        wanted, for_full, for_half = route(
            self._routed(scene),
            lambda routed: routed.frame.wanted,
            lambda routed: min(routed.share, routed.previous_share) < 1,
            lambda routed: max(routed.share, routed.previous_share) > 0,
        )
        full, half = self._results(for_full, False), self._results(for_half, True)
        for routed in wanted:
            if routed.share == 0:
                yield next(full)
                continue
            from_half = self._with_lost_detail(next(half), routed)
            yield from_half if routed.share == 1 else mixed(next(full), from_half, routed.share)
