"""Run both stages of BM3D on a picture or a stream of frames."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.denoisers.bm3d.stage import SIDE, FilterStep, StageFrame, run_stage
from vsr_cli.denoisers.camera_noise import halve
from vsr_cli.estimate.motion import estimate_flow, invert
from vsr_cli.estimate.noise import Noise
from vsr_cli.parallel import ordered_map, prefetch

PICTURE = (
    FilterStep(False, 2.6, step=3, group=16, reach=19, likeness=1200),
    FilterStep(True, 0.8, step=3, group=32, reach=19),
)
# Blocks that overlap share their noise, so in video those from other frames are worth far more.
VIDEO = (
    FilterStep(False, 2.7, step=8, group=8, reach=1, radius=4, each=2, likeness=1200, bonus=0.7),
    FilterStep(True, 1.0, step=6, group=8, reach=1, radius=4, each=2),
)


def padded(plane: Array, side: int) -> Array:
    """Mirror a plane at its bottom and right edges until both sides are at least `side` long."""
    below, beside = (max(side - size, 0) for size in plane.shape)
    return np.pad(plane, [(0, below), (0, beside)], "symmetric") if below or beside else floats(plane)


def with_motion(frames: Iterable[Sequence[Array]]) -> Iterator[StageFrame]:
    """Yield each frame with the coarse flow that steers the block search.

    The flow is found at half size, where noise does not sway it.
    """

    def link(pair: tuple[StageFrame | None, StageFrame]) -> StageFrame:
        if previous := pair[0]:
            pair[1].back = estimate_flow(*(halve(item.noisy[0]) for item in (pair[1], previous)))
            previous.ahead = invert(pair[1].back)
        return pair[1]

    def pairs() -> Iterator[tuple[StageFrame | None, StageFrame]]:
        previous = None
        for planes in frames:
            item = StageFrame([padded(plane, SIDE) for plane in planes])
            yield previous, item
            previous = item

    # A frame's `ahead` is set with the next one; a stage never follows it before it has that next one.
    return ordered_map(link, pairs())


def run_stages(
    items: Iterable[StageFrame], stages: Sequence[FilterStep], noise: Sequence[Noise]
) -> Iterator[list[Array]]:
    """Pass frames through the stages in turn, and yield each frame's last estimate."""
    for stage in stages:
        items = prefetch(run_stage(stage, items, noise), 1)  # one stage fills the gaps that the other leaves
    return (item.estimate or item.noisy for item in items)


def denoise(
    frames: Iterable[Sequence[Array]], stages: Sequence[FilterStep], noise: Sequence[Noise]
) -> Iterator[list[Array]]:
    """Denoise frames of one or more planes. Blocks are matched on the first plane, and those matches serve them all.

    Parameters
    ----------
    frames
        Each frame's planes, on the 0-255 scale.
    stages
        The hard-threshold stage, and usually the Wiener stage after it; `PICTURE` and `VIDEO` are good choices.
    noise
        The noise of each plane.
    """
    shapes: list[tuple[int, ...]] = []

    def noted() -> Iterator[Sequence[Array]]:
        for planes in frames:
            shapes[:] = [plane.shape for plane in planes]
            yield planes

    for planes in run_stages(with_motion(noted()), stages, noise):
        yield [floats(plane[:height, :width]) for plane, (height, width) in zip(planes, shapes, strict=True)]
