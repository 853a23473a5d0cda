"""Find the rate of a film whose pictures have been repeated, in a regular pattern, to fill a video's higher rate."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.repeats import PLAIN, REPEAT

_LONGEST_GAP = 7  # frames from one picture to the next; anything longer is a pause
_WINDOW = 64  # pictures that are judged together
_FEWEST_PICTURES, _FEWEST_REPEATS = 8, 2
_OFF_THE_BEAT = 0.75  # frames by which a picture may miss an even rate. Rounding to whole frames makes up to a half.
_TRUE_REPEATS = 0.6  # the share of the frames between the pictures in which nothing at all may have changed
_FILM_RATES = [Fraction(rate) for rate in (16, 18, 24, 25, 12, 15, 20, 30, 12.5, 10, 8, 22, 50)]


def _windows(changes: str) -> Iterator[Array]:
    """Yield the numbers of the frames at which pictures start, for each stretch of steady movement."""
    starts = np.array([index for index, change in enumerate(changes) if change == PLAIN and index])
    for moving in np.split(starts, np.flatnonzero(np.diff(starts) > _LONGEST_GAP) + 1):
        if len(moving) >= _FEWEST_PICTURES:
            yield from np.array_split(moving, max(len(moving) // _WINDOW, 1))


def _frames_per_picture(starts: Array, changes: str) -> float | None:
    """Return how many frames each picture of a window fills, or None if they follow no regular pattern."""
    numbers, span = np.arange(len(starts)), changes[starts[0] : starts[-1]]
    slope, offset = np.polyfit(numbers, starts, 1)
    between = len(span) - span.count(PLAIN)
    is_padded = between >= _FEWEST_REPEATS and span.count(REPEAT) >= _TRUE_REPEATS * between
    return float(slope) if is_padded and np.abs(starts - offset - slope * numbers).max() < _OFF_THE_BEAT else None


def _patterns(starts: Array, changes: str) -> Iterator[tuple[int, float | None]]:
    """Yield a window's count and its frames per picture. If an edit breaks the pattern, try each half instead."""
    if (slope := _frames_per_picture(starts, changes)) or len(starts) < 3 * _FEWEST_PICTURES:
        yield len(starts), slope
        return
    for half in np.array_split(starts, 2):
        yield from _patterns(half, changes)


def _usual_rate(rate: Fraction, measured: float, tolerance: float) -> Fraction:
    """Return the likeliest exact rate within that share of the measured one."""
    whole_shares = [rate / frames for frames in range(2, _LONGEST_GAP + 1)] + [rate * 4 / 5, rate * 2 / 5]
    slowed = [film * Fraction(1000, 1001) for film in _FILM_RATES]
    close = (film for film in whole_shares + _FILM_RATES + slowed if abs(film / measured - 1) < tolerance)
    return next(close, Fraction(measured).limit_denominator(100))


def film_rate(runs: Sequence[str], rate: Fraction) -> Fraction | None:
    """Return the film's own rate, or None unless most of what moves follows one pattern.

    Each run has a letter of `estimate.repeats` for each of some consecutive frames, which are shown at `rate`.
    """
    windows = [window for run in runs for starts in _windows(run) for window in _patterns(starts, run)]
    regular = np.array([window for window in windows if window[1]], float).reshape(-1, 2)
    if not len(regular):
        return None
    counts, slopes = regular.T
    agreeing = np.abs(slopes / np.sort(slopes)[len(slopes) // 2] - 1) < 0.02
    if 2 * counts[agreeing].sum() <= sum(count for count, _ in windows):
        return None
    weights = counts[agreeing] ** 3  # the variance of a fitted slope falls with the cube of the count
    slope = float(np.average(slopes[agreeing], weights=weights))
    return _usual_rate(rate, float(rate) / slope, max(3 / np.sqrt(weights.sum()) / slope, 4e-4))
