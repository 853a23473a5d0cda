"""Find black bars and a tape's torn lines."""

from collections import Counter
from dataclasses import dataclass, field

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.torn_lines import TornLines
from vsr_cli.rectangle import Crop

_GREY, _BRIGHT = 7, 40  # levels above black: for a line's mean, past noise and ringing; for single pixels
_BRIGHT_SHARE = 0.02  # of a line, that makes it picture: subtitles and stars, but no specks of dirt
_FAINT = 1.5  # levels by which dark picture differs from a bar, on average
_FEWEST = 6  # the least number of lines over which it must differ
_SEARCHED = 16  # frames that are all searched for torn lines; after them, one in so many is
_ALL_SEEN = 500  # frames, after each run of which the mean and the torn lines are sampled more thinly
_SOFTEST, _FULLY_LIT = 6, 0.85  # lines; and a share of the level that far further in
_EDGE = 25  # the share of the height, as its reciprocal, in which a tape has torn lines and a broadcast has data


def _span(lit: Array, lines: Array, torn: int) -> tuple[int, int]:
    """Return the first line of picture, and the one past its last. `lines` is the mean frame."""

    def bar(lit: Array, lines: Array) -> int:
        skipped = int(np.flatnonzero(lit[:torn]).max(initial=-1)) + 1
        skipped *= not lit[skipped : skipped + torn // 2 + 2].any()
        first = skipped + int(lit[skipped:].argmax())
        dark = cv2.blur(lines[skipped:first], (9, 1)) if first > skipped else lines[:0]
        if len(dark) < _FEWEST:
            return first
        # A night sky is lighter than the bar beside it, or is not even.
        differs = (dark.mean(1) > dark[: len(dark) // 4 + 1].mean() + _FAINT) | (dark.std(1) > _FAINT / 1.5)
        count = int(np.append(differs[::-1], False).argmin())
        return first - count * (count >= _FEWEST)

    return bar(lit, lines), len(lit) - bar(lit[::-1], floats(lines[::-1]))


def _fading(levels: Array) -> int:
    """Return over how many lines a tape's picture fades in from its margin, given their levels above black."""
    if len(levels) < 20 * _SOFTEST:
        return 0
    return int((levels[: _SOFTEST + 1] >= _FULLY_LIT * levels[_SOFTEST : 2 * _SOFTEST + 1]).argmax())


@dataclass
class Bars:
    """Collects the rows and columns that have shown any picture, in any frame."""

    black: float
    lit: dict[Shape, list[Array]] = field(default_factory=dict)
    sums: dict[Shape, Array] = field(default_factory=dict)
    counts: Counter[Shape] = field(default_factory=Counter)
    torn: TornLines = field(default_factory=TornLines)
    seen: int = 0

    def see(self, luma: Array) -> None:
        """Take the next frame's luma, in 8 bits."""
        lit, edge = self.lit.setdefault(luma.shape, [np.zeros(side, bool) for side in luma.shape]), len(luma) // _EDGE
        for axis, (lines, part) in enumerate(zip(lit, (luma, luma[edge : len(luma) - edge]), strict=True)):
            if lines.all():
                continue
            bright = cv2.threshold(part, self.black + _BRIGHT, 1, cv2.THRESH_BINARY)[1]
            mean, share = (cv2.reduce(v, 1 - axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel() for v in (part, bright))
            lines |= (mean > self.black + _GREY) | (share > _BRIGHT_SHARE)
        self.seen += 1
        if is_new := luma.shape not in self.sums:
            self.sums[luma.shape] = np.zeros(luma.shape, np.float64)
        if is_new or self.seen % (1 + self.seen // _ALL_SEEN) == 0:
            cv2.accumulate(luma, self.sums[luma.shape])
            self.counts[luma.shape] += 1
        if self.seen <= _SEARCHED or self.seen % (_SEARCHED * (1 + self.seen // _ALL_SEEN)) == 0:
            self.torn.see(luma, self.black)

    def crop(self, shape: Shape, subsampling: tuple[int, int]) -> Crop | None:
        """Return the region inside the bars, or None if there are none.

        It is rounded inwards to even sizes and whole chroma samples. Frames of another size count as they will be
        stretched.
        """
        spans, mean = list[tuple[int, int]](), floats(self.sums[shape] / self.counts[shape])
        for axis, (side, step) in enumerate(zip(shape, np.maximum(subsampling, 2).tolist(), strict=True)):
            lit = np.any([lines[axis][np.arange(side) * len(lines[axis]) // side] for lines in self.lit.values()], 0)
            first, stop = _span(lit, floats(mean.T), 0) if axis else _span(lit, mean, side // _EDGE)
            stop = stop if axis or not self.torn.count else max(min(stop, side - self.torn.count), first + 1)
            if (first, stop) != (0, side) or (spans and spans[0] != (0, shape[0])):  # with any bar, edges may be soft
                levels = mean.mean(1 - axis)[first:stop] - self.black
                first, stop = first + _fading(levels), stop - _fading(levels[::-1])
            mean = mean if axis else mean[first : max(stop, first + 1)]
            first += -first % step
            spans.append((first, stop - first if stop == side else (stop - first) // step * step))
        (top, height), (left, width) = spans
        return Crop(width, height, left, top) if min(width, height) >= 8 and (height, width) != shape else None
