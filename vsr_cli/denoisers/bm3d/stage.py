"""Run one of BM3D's two stages over a stream of frames."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.denoisers.bm3d.wavelet import WAVELET
from vsr_cli.estimate.noise import Noise
from vsr_cli.native.kernels.block_filter import AREA, filter_groups
from vsr_cli.native.kernels.block_match import SIDE, match, row_extents
from vsr_cli.parallel import ordered_map

_BAND = 48  # rows of the picture to a thread. Fixed, so sums are added in one order whatever the thread count.
_KAISER = floats(np.kaiser(SIDE, 2))
_WINDOW = np.outer(_KAISER, _KAISER)


@dataclass(frozen=True)
class FilterStep:
    """The settings of the hard-threshold stage or of the Wiener stage."""

    wiener: bool
    threshold: float  # in σ for hard thresholding; a factor on the noise's variance for Wiener filtering
    step: int
    group: int  # a power of two
    reach: int  # of the search in the block's own frame
    radius: int = 0  # frames each way
    each: int = 1  # the most blocks that one other frame gives: 1 or 2
    likeness: float = 400  # the mean squared difference, beyond the noise's, up to which blocks are alike
    bonus: float = 0.0  # for the very place the motion predicts, in σ² a pixel
    pull: float = 0.0  # the same in squared grey levels: the aliasing that a true match differs by


class _Matches(NamedTuple):
    """Each reference block's group, and the rows of the picture that each row of groups reaches."""

    places: Array
    extents: Array

    @classmethod
    def of(cls, places: Array, stack: Array) -> "_Matches":
        extents = np.empty((len(places), 2), np.int32)
        row_extents(places, *stack.shape[1:], extents)
        return cls(places, extents)


@dataclass
class StageFrame:
    """A frame on its way through both stages."""

    noisy: list[Array]
    back: Array | None = None  # flows at half size
    ahead: Array | None = None
    estimate: list[Array] | None = None
    groups: dict[bool, _Matches] = field(default_factory=dict)  # by stage; found anew unless given
    keep_groups: bool = False


class _RingBuffer:
    """Holds the frames within reach of the one being filtered, and the running sums for each.

    A frame keeps its slot for as long as it is held.
    """

    def __init__(self, stage: FilterStep, first: StageFrame) -> None:
        self._size = 2 * stage.radius + 1
        self.noisy, self.sums, self.weights = (self._stacks(first) for _ in range(3))
        self.pilot = self._stacks(first) if stage.wiener else self.noisy
        half = [(side + 1) // 2 for side in first.noisy[0].shape] if stage.radius else [1, 1]
        self.moves = np.zeros((self._size, 2, half[0], half[1], 2), np.float32)
        self.held: deque[tuple[int, StageFrame]] = deque()

    def _stacks(self, like: StageFrame) -> list[Array]:
        return [np.empty((self._size, *plane.shape), np.float32) for plane in like.noisy]

    def add(self, frame: StageFrame) -> None:
        slot = 0
        if self.held:  # the ring empties between frames only if it has one slot
            last, before = self.held[-1]
            slot = (last + 1) % self._size
            self.moves[slot, 0], self.moves[last, 1] = frame.back, before.ahead
        self.held.append((slot, frame))
        for plane, values in enumerate(frame.noisy):
            self.noisy[plane][slot], self.sums[plane][slot], self.weights[plane][slot] = values, 0, 0
            if self.pilot is not self.noisy and frame.estimate:
                self.pilot[plane][slot] = frame.estimate[plane]

    def release(self) -> StageFrame:
        """Remove the oldest frame, and return it with its finished estimate."""
        slot, frame = self.held.popleft()
        # Weights were noted at each block's corner only; spread them over the block now.
        frame.estimate = [
            sums[slot]
            / cv2.sepFilter2D(weights[slot], -1, _KAISER, _KAISER, None, (SIDE - 1,) * 2, 0, cv2.BORDER_CONSTANT)
            for sums, weights in zip(self.sums, self.weights, strict=True)
        ]
        return frame


@cache
def _corners(size: int, step: int) -> Array:
    """Return where the reference blocks start along one side. The last block always touches the edge."""
    return np.array([*range(0, size - SIDE, step), size - SIDE], np.int32)


def _bands(rows: Array, step: int) -> list[slice]:
    return [slice(at, at + _BAND // step) for at in range(0, len(rows), _BAND // step)]


def _find_groups(stage: FilterStep, ring: _RingBuffer, middle: int, sigma: float) -> Array:
    """Return, for each reference block of the middle frame, the positions of the blocks that are most like it."""
    luma, slots = ring.pilot[0], np.array([slot for slot, _ in ring.held], np.int32)
    rows, columns = (_corners(size, stage.step) for size in luma.shape[1:])
    groups = np.empty((len(rows), len(columns), stage.group), np.int32)
    noise = 0.0 if stage.wiener else sigma**2
    limit, bonus = AREA * (stage.likeness + 3 * noise), AREA * (stage.bonus * sigma**2 + stage.pull)

    def search(band: slice) -> None:
        terms = stage.reach, stage.each, limit, bonus
        match(
            luma, slots, middle, ring.moves, rows[band], columns, *terms, np.empty(stage.group, np.int64), groups[band]
        )

    list(ordered_map(search, _bands(rows, stage.step)))
    return groups


def _on_plane(groups: Array, luma: Array, plane: Array, step: int) -> Array:
    """Move the groups that were matched on luma to a plane that may be smaller."""
    if plane.shape == luma.shape:
        return groups
    ratios = [round(a / b) for a, b in zip(luma.shape[1:], plane.shape[1:], strict=True)]
    down, across = (_corners(size, step) for size in plane.shape[1:])
    picks = (
        np.minimum(down * ratios[0] // step, groups.shape[0] - 1),
        np.minimum(across * ratios[1] // step, groups.shape[1] - 1),
    )
    chosen = groups[np.ix_(*picks)]
    frame, y, x = np.unravel_index(np.maximum(chosen, 0), luma.shape)
    y = np.clip(down[:, None, None] + np.rint((y - y[..., :1]) / ratios[0]), 0, plane.shape[1] - SIDE)
    x = np.clip(across[:, None] + np.rint((x - x[..., :1]) / ratios[1]), 0, plane.shape[2] - SIDE)
    return np.where(chosen < 0, -1, (frame * plane.shape[1] + y) * plane.shape[2] + x).astype(np.int32)


def _filter_plane(
    stage: FilterStep, ring: _RingBuffer, plane: int, matches: _Matches, gains: Array, noise: Noise
) -> None:
    """Filter every group of one plane, in bands of rows that run in parallel.

    The bands add into the same sums, so each waits for any earlier one that shares rows with it.
    """
    noisy, sigmas = ring.noisy[plane], floats(np.maximum(noise.spectrum(), 1e-3)).ravel()
    wavelet = WAVELET[: 0 if stage.wiener or noise.bands or len(ring.held) > 1 else None]
    groups, extents, bands = matches.places, matches.extents, _bands(matches.places, stage.step)
    bands = bands[::2] + bands[1::2]  # neighbours are then far apart in the queue
    spans = [(extents[band].min(), extents[band].max() + SIDE) for band in bands]
    finished = [threading.Event() for _ in bands]

    def run(turn: int) -> None:
        band, (top, bottom) = bands[turn], spans[turn]
        for (start, stop), other in zip(spans[:turn], finished, strict=False):
            if start < bottom and top < stop:
                other.wait()
        try:
            sources = noisy, ring.pilot[plane], stage.wiener, groups[band].reshape(-1, stage.group)
            shrinking = gains[band].ravel(), sigmas, stage.threshold
            work = np.empty(AREA * (1 + 2 * stage.group), np.float32)
            filter_groups(*sources, *shrinking, wavelet, _WINDOW, work, ring.sums[plane], ring.weights[plane])
        finally:
            finished[turn].set()

    try:
        list(ordered_map(run, range(len(bands))))
    finally:  # after a failure, no band may wait for one that was cancelled
        for event in finished:
            event.set()


def _process(stage: FilterStep, ring: _RingBuffer, middle: int, noise: Sequence[Noise]) -> None:
    """Match and filter the blocks of the ring's middle frame, in every plane."""
    (slot, frame), luma = ring.held[middle], ring.pilot[0]
    groups = frame.groups.get(stage.wiener)
    if groups is None:
        groups = _Matches.of(_find_groups(stage, ring, middle, noise[0].sigma), luma)
    if frame.keep_groups:
        frame.groups[stage.wiener] = groups
    for plane, model in enumerate(noise):
        if plane == 1:
            groups = _Matches.of(_on_plane(groups.places, luma, ring.noisy[plane], stage.step), ring.noisy[plane])
        gains = np.ones(groups.places.shape[:2], np.float32)
        if plane == 0 and not model.is_even:
            levels = cv2.blur(luma[slot], (SIDE, SIDE), anchor=(0, 0)).ravel()[groups.places[..., 0] % luma[0].size]
            gains = floats(model.gain_at(levels))
        _filter_plane(stage, ring, plane, groups, gains, model)


def run_stage(stage: FilterStep, frames: Iterable[StageFrame], noise: Sequence[Noise]) -> Iterator[StageFrame]:
    """Yield each frame with its new estimate, `2 · radius` frames after it came in."""
    ring, middle = None, 0

    def advance(ring: _RingBuffer) -> Iterator[StageFrame]:
        nonlocal middle
        _process(stage, ring, middle, noise)
        if middle == stage.radius:
            yield ring.release()
        else:
            middle += 1

    for frame in frames:
        ring = ring or _RingBuffer(stage, frame)
        ring.add(frame)
        if len(ring.held) - middle > stage.radius:
            yield from advance(ring)
    while ring and middle < len(ring.held):
        yield from advance(ring)
    while ring and ring.held:
        yield ring.release()
