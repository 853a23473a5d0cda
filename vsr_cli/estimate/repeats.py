"""Recognise a frame that shows the picture before it again, although a codec or noise has redrawn it.

A codec's errors are small, grow with the local contrast, and come now here and now there. A true change is large, or
else stands alone and keeps to its place, as the last digit of a running clock does.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

REPEAT, SLIGHT, PLAIN = ".", "o", "X"
"""How a frame differs from the one before: not at all, by something small or faint, or plainly."""
NEARBY = 25  # frames on each side by which a faint change is judged
FRAMES_TO_TELL = 72
"""How many frames show any usual pattern of repeats, of which 24 in 25 is the slowest to come round."""
LONGEST_REPEAT = 4  # frames; 15 pictures a second in 60 are the most that a transfer has

_CELL = 4  # pixels a side, over which noise is averaged
_WIDESPREAD, _FADE = 2.5, 0.5  # levels of mean change that no repeat has: by cell, and of the whole frame's brightness
_OF_CONTRAST = 0.15  # the share of the local contrast by which a codec may redraw a place
_PLAIN, _SLIGHT = 18.0, 6.0  # levels of change beyond that, from which it is plain and from which it is surely true
_FAINTEST = 1.0  # levels of change, below which nothing can be seen
_BLOCK = 16  # pixels a side of the parts of the frame that are compared with each other
_USUAL_SHARE, _STANDS_ALONE = 0.04, 2.5  # a true change is this many times what that share of the blocks reach
_NOISE_PEAKS = 4.0  # times its mean, which noise hardly ever passes
_MOVING_PART, _MOVED = 32, 0.45  # pixels a side, and the share of a change from which it is a slow movement
_SAME_PLACE = 12  # pixels
_RECURRING, _FEWEST_RECURRENCES = 0.3, 3  # the share and the count of nearby repeats that a clock changes in one place
_AMONG_MOVING = 4  # how many times as much the frames on both sides of a repeat change
_VISIBLE = 3.0  # levels of change that count if every repeat nearby is an exact copy, since no codec is at work there


class Change(NamedTuple):
    """How a frame differs from the one before, as far as those two alone can tell."""

    letter: str
    place: complex | None = None
    """Of a faint change that stands alone. It may be the codec's."""
    peak: float = 0.0
    """The largest change of a would-be repeat, in levels."""
    amount: float = 0.0
    """The mean change, in levels."""
    is_faint_all_over: bool = False
    """Whether it is too small to see, and no one place stands out. A transfer may shift a repeat that much."""


def _contrast(luma: Array) -> Array:
    return cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, np.ones((7, 7), np.uint8))


def _usual(change: Array) -> float:
    """Return the change that a few per cent of the frame's blocks reach."""
    block = np.ones((_BLOCK, _BLOCK), np.uint8)
    peaks = np.sort(cv2.dilate(change, block, anchor=(0, 0))[::_BLOCK, ::_BLOCK], axis=None)
    return float(peaks[max(len(peaks) - 5 - int(_USUAL_SHARE * len(peaks)), 0)])


def _explained_by_motion(luma: Array, difference: Array) -> float:
    """Return the share of the difference's energy that a small shift of each part of the frame accounts for."""
    size = [max(side // _MOVING_PART, 1) for side in luma.shape[::-1]]

    def mean(values: Array) -> Array:
        return cv2.resize(values, size, interpolation=cv2.INTER_AREA)

    slopes = (cv2.Sobel(luma, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    explained = sum(np.square(mean(slope * difference)) / (mean(slope * slope) + 1) for slope in slopes)
    return float(np.mean(explained) / (np.square(difference).mean() + 0.1))


def change_between(previous: Array, luma: Array) -> Change:
    """Compare two frames' lumas."""
    previous, luma = floats(previous), floats(luma)
    difference = luma - previous
    cells = cv2.resize(difference, [max(side // _CELL, 1) for side in luma.shape[::-1]], interpolation=cv2.INTER_AREA)
    if (amount := float(np.abs(cells).mean())) > _WIDESPREAD:
        return Change(PLAIN, amount=amount)
    smooth = cv2.blur(difference, (3, 3))
    change = np.abs(smooth)
    _, peak, _, place = cv2.minMaxLoc(change)
    if not peak:
        return Change(REPEAT)
    unexplained = float((change - _OF_CONTRAST * cv2.min(_contrast(previous), _contrast(luma))).max())
    if unexplained > _PLAIN + _NOISE_PEAKS * change.mean():
        return Change(PLAIN, amount=amount)
    alone = _STANDS_ALONE * _usual(change)
    if (
        unexplained > _SLIGHT + alone
        or abs(cells.mean()) > _FADE
        or _explained_by_motion(luma + previous, smooth) > _MOVED
    ):
        return Change(SLIGHT, complex(*place), peak, amount, amount < _FAINTEST and peak <= _FAINTEST + alone)
    return Change(REPEAT, complex(*place) if peak > _FAINTEST + alone / 2 else None, peak)


def letter_of(changes: Sequence[Change], position: int) -> str:
    """Return the letter of one frame, given the changes of the frames round it."""
    letter, place, peak, amount, is_faint_all_over = changes[position]
    beside = [*changes[max(position - 1, 0) : position], *changes[position + 1 : position + 2]]
    if is_faint_all_over and all(other.amount > _AMONG_MOVING * amount for other in beside):
        return REPEAT
    if letter != REPEAT or place is None:
        return letter
    others = [change for index, change in enumerate(changes) if change.letter != PLAIN and index != position]
    recurrences = sum(other.place is not None and abs(other.place - place) < _SAME_PLACE for other in others)
    is_clock = recurrences >= max(_RECURRING * len(others), _FEWEST_RECURRENCES)
    is_lossless = peak > _VISIBLE and len(others) > _FEWEST_RECURRENCES and not any(other.peak for other in others)
    return SLIGHT if is_clock or is_lossless else REPEAT


def is_redrawn(luma: Array, previous: Array) -> bool:
    """Return whether two frames are nearly alike. It is no proof that nothing small has changed."""
    return change_between(previous, luma).letter != PLAIN


def next_picture(luma: Array, later: Iterable[Array]) -> int | None:
    """Return the position of the first of the next few lumas that is no repeat of this one, if there is any."""
    changed: Iterator[bool] = (not is_redrawn(other, luma) for other in islice(later, LONGEST_REPEAT))
    return next((position for position, is_new in enumerate(changed) if is_new), None)
