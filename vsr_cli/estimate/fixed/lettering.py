"""Find lettering that was laid over a picture: a row of strong strokes that stay exactly in place.

A counting digit does not stay, so it is known by standing in line with those that do, and by having their ink.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.fixed.ink import Ink, ink_of, quantile, square
from vsr_cli.operators.tiles import Region

_MOST_ROWS = 720  # a frame with more is judged at a whole fraction of its size
_FEWEST_FRAMES = 4  # in which a stroke must stay
_EDGE, _THRESHOLDS = 9, (55, 28, 14)  # slopes, in levels a pixel: of any edge, and at which lines are looked for
_LOWEST, _TALLEST = 6, 0.25  # a line's height, in pixels and as a share of the frame's
_STROKES, _BARS, _FEW_EDGES = 0.1, 0.04, 0.02  # least shares of an area: upright edges, level ones, and any at all
# Steadiness is the share of their slope that edges keep from frame to frame.
_OPAQUE, _SEE_THROUGH, _LEAST_STEADY = 0.75, 0.5, 0.2  # for outlined letters, a logo, and plain letters over motion
_FAST = 0.15  # that of a scene in which nothing stays
_STEADIER, _FAR_STEADIER = 0.35, 0.65  # than the scene: for faint letters, and for a shape that need be no letter
_PLAIN_INK, _FAINT_INK = 85, 26  # levels of contrast, in a still scene and over one that moves
_BOLD_INK = 130  # and that from which repairs spare strokes, even if they do not look like writing
_COUNTING = 2.5  # times a line's height: how far from its ends digits may count
_SAME_LEVEL = 10
_PARALLEL = 0.7  # the coherence of the slopes, from which they are those of a line and not of letters
_OTHER_SHAPE = 0.75  # the correlation below which a digit has become another
_NEGLIGIBLE = 0.1  # the share of the scene's edges that a line may hide without changing its steadiness
_SPARSE = 5  # pixels between the samples by which the whole scene is judged


class Slopes(NamedTuple):
    """A frame's luma, and its slopes across and down. All are bytes, and 128 is no slope."""

    luma: Array
    across: Array
    down: Array

    @classmethod
    def of(cls, luma: Array) -> "Slopes":
        """Prepare a frame's luma."""
        step, whole = -(-len(luma) // _MOST_ROWS), cv2.convertScaleAbs(luma)
        small = cv2.resize(whole, [max(side // step, 1) for side in luma.shape[::-1]], interpolation=cv2.INTER_AREA)
        return cls(small, *(cv2.Sobel(small, -1, *axis, ksize=1, scale=0.5, delta=128) for axis in ((1, 0), (0, 1))))


class Lettering(NamedTuple):
    """Three masks, each of which is None if it would be empty."""

    lines: Array | None = None
    """The whole of each line, with room for counting digits. A still scene's own signs are among them."""
    letters: Array | None = None
    """The letters themselves, with their outline and any box behind them."""
    over_motion: Array | None = None
    """Those letters that stay while the scene moves, and so cannot be part of it."""


class _Lasting(NamedTuple):
    """Along one axis: the slope that all of some frames have, in one direction, and the most that any has."""

    least: Array
    most: Array

    @classmethod
    def of(cls, slopes: Sequence[Array]) -> "_Lasting":
        low, high, flat = reduce(cv2.min, slopes), reduce(cv2.max, slopes), np.full_like(slopes[0], 128)
        least = cv2.max(cv2.subtract(low, flat), cv2.subtract(flat, high))
        return cls(least, cv2.max(cv2.subtract(high, flat), cv2.subtract(flat, low)))


def _grown(box: Region, rows: float, columns: float) -> Region:
    down, across = (
        slice(max(side.start - round(by), 0), side.stop + round(by))
        for side, by in zip(box, (rows, columns), strict=True)
    )
    return down, across


def _rows_of_strokes(across: Array, upright: Array, level: Array) -> Iterator[Region]:
    """Yield the boxes in which the marked upright edges stand in a row, with level ones among them."""
    if cv2.countNonZero(upright) < 2 * _LOWEST:
        return
    # A stroke has two sides, while the side of a box or of a wall has no partner.
    rising, width = cv2.min(upright, (across > 128).view(np.uint8)), max(len(upright) // 28, 6) * 2 + 1
    falling, row = cv2.subtract(upright, rising), np.ones((1, width), np.uint8)
    upright = cv2.max(cv2.min(rising, cv2.dilate(falling, row)), cv2.min(falling, cv2.dilate(rising, row)))
    joined = cv2.morphologyEx(upright, cv2.MORPH_CLOSE, np.ones((3, max(len(upright) // 40, 5) * 2 + 1), np.uint8))
    for outline in cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(outline)
        if _LOWEST <= height <= min(_TALLEST * len(upright), 2 * width):
            box = slice(top, top + height), slice(left, left + width)
            if cv2.mean(upright[box])[0] > _STROKES and cv2.mean(level[box])[0] > _BARS:
                yield box


def _steadiness(axes: Sequence[_Lasting], region: Region, where: Array) -> float | None:
    """Return the share of some edges' slope that lasts, along the axis that moves most. Too few edges give None."""
    shares = []
    for least, most in axes:
        edges = cv2.min(where, (most[region] > _EDGE).view(np.uint8))
        if cv2.countNonZero(edges) > _FEW_EDGES * cv2.countNonZero(where):
            shares.append(cv2.mean(least[region], edges)[0] / cv2.mean(most[region], edges)[0])
    return min(shares, default=None)


def _with_margin(box: Region, luma: Array) -> tuple[Region, Array, int]:
    """Return a line's surroundings, the mask of the line within them, and its height."""
    height = box[0].stop - box[0].start
    near = _grown(box, height / 2 + 2, height / 2)
    inside, (rows, columns) = np.zeros(luma[near].shape, bool), _grown(box, 1, 1)
    top, left = near[0].start, near[1].start
    inside[rows.start - top : rows.stop - top, columns.start - left : columns.stop - left] = True
    return near, inside, height


def _room_to_count(box: Region) -> Region:
    """Return a line with the places at its ends in which digits may count."""
    height = box[0].stop - box[0].start
    return _grown(box, 2 + height / 8, _COUNTING * height)


def _backing(lumas: Sequence[Array], paper: float) -> Array:
    """Mark the pixels that always have the level of a line's paper, as the box behind a timecode has."""
    is_paper = (reduce(cv2.max, lumas) < paper + _SAME_LEVEL) & (reduce(cv2.min, lumas) > paper - _SAME_LEVEL)
    return cv2.dilate(cv2.morphologyEx(is_paper.view(np.uint8), cv2.MORPH_OPEN, square(3)), square(3))


class _Run:
    """The frame that is being judged, followed by a few on one side of it."""

    def __init__(self, frames: Sequence[Slopes]) -> None:
        self._frame, self._lumas = frames[0], [each.luma for each in frames]
        self._axes = _Lasting.of([each.across for each in frames]), _Lasting.of([each.down for each in frames])
        self._sparse = [_Lasting(*(each[::_SPARSE, ::_SPARSE].copy() for each in axis)) for axis in self._axes]
        self._of_whole = _steadiness(self._sparse, np.s_[:, :], np.ones_like(self._sparse[0].most))
        self._edges = np.count_nonzero(self._sparse[0].most > _EDGE) * _SPARSE**2

    def _cut(self, region: Region) -> list[Array]:
        return [luma[region] for luma in self._lumas]

    def _of_scene(self, box: Region, lines: Array) -> float:
        """Return the steadiness of the scene round a line or as a whole, whichever is greater."""
        height, everywhere = box[0].stop - box[0].start, np.s_[:, :]
        own, around = _grown(box, height, height), _grown(box, 3 * height, 3 * height)
        others = 1 - lines
        others[own] = 0  # the edges of a box behind the line stay too
        found = self._of_whole
        if others[own].size > _NEGLIGIBLE * self._edges or not height:
            found = _steadiness(self._sparse, everywhere, others[::_SPARSE, ::_SPARSE].copy())
        beside = _steadiness(self._axes, around, others[around]) if height and (found or 0) < _OPAQUE else None
        return max((each for each in (found, beside) if each is not None), default=1)

    def _runs_one_way(self, box: Region, edges: Array) -> bool:
        """Return whether the marked edges are all parallel. Those stay in place when the camera moves along them."""
        across, down = (slope[box][edges > 0] - 128.0 for slope in self._frame[1:])
        return bool(abs(np.square(across + 1j * down).sum()) > _PARALLEL * (across @ across + down @ down))

    def _letters(self, box: Region, threshold: int, ink: Ink | None) -> Array:
        """Mark a line's lasting edges. Given its ink, mark the digits that count and any box behind them too."""
        luma = self._frame.luma
        (near, _, height), letters = _with_margin(box, luma), np.zeros_like(luma)
        line, around = _room_to_count(box), _grown(box, height, (_COUNTING + 1) * height)
        letters[near] = cv2.max(*(axis.least[near] for axis in self._axes)) > max(threshold / 2, _EDGE)
        if ink:
            letters[line] |= ink.strokes_in(luma[line], height)
            paper = quantile(luma[box], 0.8 if ink.is_dark else 0.2)
            if _backing(self._cut(near), paper).mean() > 0.5:
                letters[around] |= _backing(self._cut(around), paper)
        letters[around] = cv2.morphologyEx(letters[around], cv2.MORPH_CLOSE, square(max(height // 6, 2) * 2 + 1))
        return letters

    def _add_line(self, masks: Array, box: Region, edges: Array, threshold: int) -> bool:
        """Draw a row of lasting edges into the masks that it belongs in, and return whether it is lettering."""
        height, width = edges.shape
        own = (_steadiness(self._axes, box, edges) or 0) if max(height, width) > 2 * _LOWEST + 2 else 0
        if own < _LEAST_STEADY or self._runs_one_way(box, edges):
            return False
        (near, inside, _), of_scene = _with_margin(box, self._frame.luma), self._of_scene(box, masks[0])
        is_over_motion = own - of_scene > _STEADIER or of_scene < _FAST
        is_line = width > 1.2 * height and (own > _OPAQUE or is_over_motion)
        ink = ink_of(self._cut(near), inside, height, _FAINT_INK if is_over_motion else _PLAIN_INK) if is_line else None
        # A wrong digit is worse than a speck that is left.
        if ink and own > _OPAQUE and ink.contrast > _BOLD_INK and height < _TALLEST / 2 * len(masks[0]):
            masks[0][_room_to_count(box)] = 1
        is_writing = ink and ink.is_writing and (ink.is_opaque or own > _SEE_THROUGH)
        if not is_writing and not (own - of_scene > _FAR_STEADIER and own > _OPAQUE and height > 2 * _LOWEST):
            return False
        masks[0][_room_to_count(box)] = 1
        letters = self._letters(box, threshold, ink if ink and ink.is_opaque else None)
        masks[1 : 3 if is_over_motion or own - of_scene > 0.7 * _STEADIER else 2] |= letters
        return True

    def add_lines(self, masks: Array, seen: Array) -> None:
        """Draw the lines that last all through the run into the three masks, except where some have been `seen`."""
        for threshold in _THRESHOLDS:
            if threshold == _THRESHOLDS[-1] and self._of_scene(np.s_[0:0, 0:0], masks[0]) > 1 - _STEADIER:
                return  # a still scene is full of faint strokes
            edges = [(axis.least > threshold).view(np.uint8) for axis in self._axes]
            for box in _rows_of_strokes(self._frame.across, *edges):
                if not seen[box].all() and self._add_line(masks, box, edges[0][box] | edges[1][box], threshold):
                    seen[_with_margin(box, self._frame.luma)[0]] = True

    def _is_redrawn(self, luma: Array, box: Region) -> bool:
        """Return whether the next frames of the run have other shapes in a box, and not just the same ones moved."""
        others = self._cut(_grown(box, *[len(luma) / 6] * 2))[1:3]
        return any(cv2.matchTemplate(other, luma[box], cv2.TM_CCOEFF_NORMED).max() < _OTHER_SHAPE for other in others)

    def add_counter(self, masks: Array, box: Region, ink: Ink) -> None:
        """Draw a place that has letters of that ink all through the run, although too few of their strokes last."""
        near, inside, height = _with_margin(box, self._frame.luma)
        inks = (ink_of([other], inside, height, _PLAIN_INK) for other in self._cut(near)[1::2])
        is_alike = (each and each.is_writing and abs(each.level - ink.level) < 2 * _SAME_LEVEL for each in inks)
        if all(is_alike) and self._is_redrawn(self._frame.luma, box):
            masks[0][_room_to_count(box)] = 1
            is_over_motion = self._of_scene(box, masks[0]) < 1 - _STEADIER
            masks[1 : 3 if is_over_motion else 2] |= self._letters(box, _THRESHOLDS[0], ink)


def _bold_writing(frame: Slopes, known: Array) -> Iterator[tuple[Region, Ink]]:
    """Yield the places of one frame that look like bold writing, with their ink, except those that are known."""
    edges = ((cv2.absdiff(slope, np.full_like(slope, 128)) > _THRESHOLDS[0]).view(np.uint8) for slope in frame[1:])
    for box in _rows_of_strokes(frame.across, *edges):
        near, inside, height = _with_margin(box, frame.luma)
        is_whole = not (inside[0].any() or inside[-1].any() or inside[:, 0].any() or inside[:, -1].any())
        if is_whole and known[box].mean() < 0.5:
            ink = ink_of([frame.luma[near]], inside, height, _PLAIN_INK)
            yield from [(box, ink)] if ink and ink.is_writing else []


def find_lettering(window: Sequence[Slopes], position: int) -> Lettering:
    """Find the lettering of one frame. It may have just come or be about to go, so each side is judged by itself."""
    luma = window[position].luma
    if len(window) < 2 or min(luma.shape) < 4 * _LOWEST:
        return Lettering()
    masks, seen = np.zeros((3, *luma.shape), np.uint8), np.zeros(luma.shape, bool)
    sides = window[position::-1], window[position:]
    runs = [_Run(side) for side in sides if len(side) >= min(_FEWEST_FRAMES, len(window) // 2 + 1)]
    for run in runs:
        run.add_lines(masks, seen)
    for (box, ink), run in product(_bold_writing(window[position], masks[1]), runs):
        run.add_counter(masks, box, ink)
    return Lettering(*(mask if mask.any() else None for mask in masks))
