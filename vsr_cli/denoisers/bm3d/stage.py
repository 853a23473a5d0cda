"""One of the two stages, over a stream of frames."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.noise import Noise
from vsr_cli.native.block_filter import AREA, filter_groups
from vsr_cli.native.block_match import SIDE, match
from vsr_cli.operators.dct import dct_matrix
from vsr_cli.parallel import ordered_map

_BAND = 96  # rows of the picture to a thread. Fixed, so sums are added in one order whatever the thread count.
_KAISER = floats(np.kaiser(SIDE, 2))
_WINDOW = np.outer(_KAISER, _KAISER)


@dataclass(frozen=True)
class Stage:
    wiener: bool
    threshold: float  # in σ for hard thresholding; a factor on the noise's variance for Wiener filtering
    step: int
    group: int  # a power of two
    reach: int  # of the search in the block's own frame
    radius: int = 0  # frames each way
    follow: int = 1  # reach of the search in the others
    each: int = 1  # the most blocks that one other frame gives
    likeness: float = 400  # the mean squared difference, beyond the noise's, up to which blocks are alike
    bonus: float = 0.0  # for the very place the motion predicts, in σ² a pixel
    pull: float = 0.0  # the same in squared grey levels: the aliasing that a true match differs by


@dataclass
class Sheet:
    """A frame on its way through both stages."""

    noisy: list[Array]
    back: Array | None = None  # flows at half size
    ahead: Array | None = None
    estimate: list[Array] | None = None
    groups: dict[bool, Array] = field(default_factory=dict)  # by stage; found anew unless given
    keep_groups: bool = False


@cache
def _matrices(wavelet: bool) -> Array:
    """The block transform and its inverse, each followed by its transpose."""
    forward = _bior15() if wavelet else dct_matrix(SIDE)
    inverse = np.linalg.inv(forward)
    return floats([forward, forward.T, inverse, inverse.T]).ravel()


def _bior15() -> Array:
    """Three periodic levels of the biorthogonal 1.5 wavelet, its rows scaled to pass white noise evenly."""
    low = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3])
    smooth = np.eye(SIDE)
    details: list[Array] = []
    while len(smooth) > 1:
        details.insert(0, smooth[::2] - smooth[1::2])
        smooth = np.array([low @ smooth[(np.arange(-4, 6) + at) % len(smooth)] for at in range(0, len(smooth), 2)])
    rows = np.concatenate([smooth, *details])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _corners(size: int, step: int) -> Array:
    return np.unique([*range(0, size - SIDE, step), size - SIDE]).astype(np.int32)


def _bands(rows: Array, step: int) -> list[slice]:
    return [slice(at, at + _BAND // step) for at in range(0, len(rows), _BAND // step)]


def _find_groups(stage: Stage, sheets: Sequence[Sheet], middle: int, luma: Array, sigma: float) -> Array:
    rows, columns = (_corners(size, stage.step) for size in luma.shape[1:])
    flows = [sheet.back if t < middle else sheet.ahead for t, sheet in enumerate(sheets)] + [sheets[middle].back]
    still = np.zeros_like(next((flow for flow in flows if flow is not None), np.zeros((1, 1, 2), np.float32)))
    moves = np.stack([still if flow is None else flow for flow in flows])
    groups = np.empty((len(rows), len(columns), stage.group), np.int32)
    noise = 0.0 if stage.wiener else sigma**2
    limit, bonus = AREA * (stage.likeness + 3 * noise), AREA * (stage.bonus * sigma**2 + stage.pull)

    def search(band: slice) -> None:
        costs, places = (np.empty(stage.group + stage.each, kind) for kind in (np.float32, np.int32))
        reaches = stage.reach, stage.follow, stage.each
        match(luma, middle, moves, rows[band], columns, *reaches, limit, bonus, costs, places, groups[band])

    list(ordered_map(search, _bands(rows, stage.step)))
    return groups


def _on_plane(groups: Array, luma: Array, plane: Array, step: int) -> Array:
    """Luma's groups, on a plane that may be smaller."""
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
    stage: Stage, noisy: Array, pilot: Array, groups: Array, gains: Array, noise: Noise, totals: Sequence[Array]
) -> None:
    sigmas = floats(np.maximum(noise.spectrum(), 1e-3))
    matrices = _matrices(not stage.wiener and not noise.bands and len(noisy) == 1)

    def run(band: slice) -> tuple[int, Array]:
        part = groups[band].reshape(-1, stage.group)
        rows = part[part >= 0] // noisy.shape[2] % noisy.shape[1]
        top = int(rows.min())
        sums = np.zeros((2, len(noisy), rows.max() + SIDE - top, noisy.shape[2]), np.float32)
        work = np.empty(AREA * (1 + 2 * stage.group), np.float32)
        shrinking = gains[band].ravel(), sigmas.ravel(), float(stage.threshold)
        filter_groups(
            noisy, pilot, stage.wiener, part, *shrinking, matrices, _WINDOW, work, top, sums[0], sums[1].ravel()
        )
        return top, sums

    for top, sums in ordered_map(run, _bands(groups, stage.step)):
        for frame, total in enumerate(totals):
            total[:, top : top + sums.shape[2]] += sums[:, frame]


def _process(
    stage: Stage, sheets: Sequence[Sheet], totals: Sequence[list[Array]], middle: int, noise: Sequence[Noise]
) -> None:
    sheet = sheets[middle]
    for plane, model in enumerate(noise):
        noisy = np.stack([s.noisy[plane] for s in sheets])
        pilot = np.stack([s.estimate[plane] for s in sheets if s.estimate]) if stage.wiener else noisy
        if plane == 0:
            luma = pilot
            known = sheet.groups.get(stage.wiener)
            groups = _find_groups(stage, sheets, middle, luma, model.sigma) if known is None else known
            if sheet.keep_groups:
                sheet.groups[stage.wiener] = groups
        own = _on_plane(groups, luma, noisy, stage.step)
        gains = np.ones(own.shape[:2], np.float32)
        if plane == 0 and not model.is_even:
            levels = cv2.blur(luma[middle], (SIDE, SIDE), anchor=(0, 0)).ravel()[own[..., 0] % luma[0].size]
            gains = floats(model.gain_at(levels))
        _filter_plane(stage, noisy, pilot, own, gains, model, [total[plane] for total in totals])


def run_stage(stage: Stage, sheets: Iterable[Sheet], noise: Sequence[Noise]) -> Iterator[Sheet]:
    """Each sheet with its new estimate, `2 · radius` frames after it came in."""
    held: deque[Sheet] = deque()
    totals: deque[list[Array]] = deque()
    middle = 0

    def release() -> Sheet:
        sheet = held.popleft()
        # Weights were noted at each block's corner only; spread them over the block now.
        spread = {"anchor": (SIDE - 1, SIDE - 1), "borderType": cv2.BORDER_CONSTANT}
        sheet.estimate = [s / cv2.sepFilter2D(w, -1, _KAISER, _KAISER, **spread) for s, w in totals.popleft()]  # type: ignore[call-overload]
        return sheet

    def advance() -> Iterator[Sheet]:
        nonlocal middle
        _process(stage, list(held), list(totals), middle, noise)
        if middle == stage.radius:
            yield release()
        else:
            middle += 1

    for sheet in sheets:
        held.append(sheet)
        totals.append([np.zeros((2, *plane.shape), np.float32) for plane in sheet.noisy])
        if len(held) - middle > stage.radius:
            yield from advance()
    while middle < len(held):
        yield from advance()
    while held:
        yield release()
