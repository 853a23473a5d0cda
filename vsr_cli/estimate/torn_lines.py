"""Find the lines at the bottom of a tape's picture that the switch between its heads has pushed sideways."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

_DEEPEST = 20  # the reciprocal of the share of the height that may be torn
_LEAST_SHIFT, _FURTHEST = 3, 8  # pixels, and the reciprocal of a share of the width
_BETTER = 0.6  # how much of a line's mismatch with those above may be left, once it is shifted back
_NEAR, _ROUGH = 5, 1.4  # lines; and how many times the usual step from line to line
_BLACK = 8  # levels above black
_CONTRAST = 4.0  # levels of mismatch, below which a line is too plain to tell


@dataclass
class TornLines:
    """Counts, for each of the last lines, the frames in which it lies well to one side of the lines above it."""

    torn: Counter[int] = field(default_factory=Counter)  # by how many lines it is from the bottom
    telling: Counter[int] = field(default_factory=Counter)
    steps: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))  # from the line above, summed

    def see(self, luma: Array, black: float) -> None:
        """Look at one more frame."""
        depth, reach = max(len(luma) // _DEEPEST, 12), luma.shape[1] // _FURTHEST
        if len(luma) < 4 * depth or reach < 2 * _LEAST_SHIFT:
            return
        bar = int((luma[: -depth - 1 : -1].mean(1) > black + _BLACK).argmax())  # they may lie above a thin black one
        rows = floats(luma[-depth - 2 - bar : len(luma) - bar])
        # A line that is pushed right leaves black behind it, which shows even where the picture is plain.
        margins = (rows > black + _BLACK).argmax(1)
        for index in range(2, len(rows)):
            # Two lines up is the same field, so that combing does not count.
            line, above = rows[index : index + 1, reach:-reach], rows[index - 2 : index - 1]
            errors = np.sqrt(np.maximum(cv2.matchTemplate(above, line, cv2.TM_SQDIFF)[0], 0) / line.size)
            in_place, from_bottom = (
                errors[reach - _LEAST_SHIFT + 1 : reach + _LEAST_SHIFT].min(),
                len(rows) - index + bar,
            )
            is_shifted = in_place > _CONTRAST and errors.min() < _BETTER * in_place
            is_indented = margins[:index].max() + 2 * _LEAST_SHIFT < margins[index:].min() <= margins.max() < 2 * reach
            self.telling[from_bottom] += bool(np.ptp(errors) > _CONTRAST or is_indented)
            self.steps[from_bottom] += float(np.abs(rows[index] - rows[index - 1]).mean())
            self.torn[from_bottom] += bool(is_shifted or is_indented)

    @property
    def count(self) -> int:
        """Return how many lines are torn, from the highest that jumps in most frames down to the last."""
        count = max((lines for lines, torn in self.torn.items() if 2 * torn > max(self.telling[lines], 2)), default=0)
        # A codec blurs lines that are torn by only a little. If one is often seen torn, so are its rough neighbours.
        usual = float(np.median([*self.steps.values()] or [0]))
        often = max((lines for lines, torn in self.torn.items() if 3 * torn > max(self.telling[lines], 2)), default=0)
        rough = [lines for lines in range(often, often + _NEAR + 1) if self.steps.get(lines, 0) > _ROUGH * usual]
        return max([count, *rough]) if often else count
