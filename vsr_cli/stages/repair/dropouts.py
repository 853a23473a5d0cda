"""Fill the stretches of a line that a tape has lost, which show as light or dark streaks.

A dropout differs in the same direction from the lines above and below it and from the aligned fields before and after
it, and does so along a stretch of the line. A line of the scene does the first, and a moving thing the second.
"""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.fixed import Fixed
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.pipeline.windows import flow_between
from vsr_cli.stages.repair.alignment import aligned, two_neighbours, typical
from vsr_cli.stages.repair.base import TapeRepair
from vsr_cli.stages.samples import Runs

_SHORTEST = 7  # pixels
_FAINTEST, _ABOVE_NOISE = 14.0, 2.0  # levels, and times the noise, by which a streak must stand out somewhere
_THICKEST = 2  # lines of a field
_STREAKS_PER_FIELD = 0.25  # from which a tape counts as having dropouts


def _rows_away(plane: Array, rows: int) -> Array:
    """Return the plane as it is that many rows further down, mirrored at its edges."""
    padded = cv2.copyMakeBorder(plane, abs(rows), abs(rows), 0, 0, cv2.BORDER_REFLECT_101)
    return padded[abs(rows) + rows :][: len(plane)]


def _streaks(luma: Array, near: Sequence[Array], boldness: float) -> Array:
    """Return a mask of the dropouts, given the aligned neighbours, of which the two nearest come first."""
    in_time = luma - np.clip(luma, reduce(cv2.min, near), reduce(cv2.max, near))
    change, apart = luma - (near[0] + near[1]) / 2, cv2.absdiff(near[0], near[1])
    threshold = (_FAINTEST + _ABOVE_NOISE * typical(apart)) / boldness
    mask, along = np.zeros(luma.shape, np.uint8), np.ones((1, _SHORTEST), np.uint8)
    for sign in 1, -1:
        # Against the lines above and below, once what the neighbours expect of each line is taken off.
        signed = sign * change
        above, below = (np.min([_rows_away(signed, way * n) for n in range(1, _THICKEST + 1)], 0) for way in (-1, 1))
        thin = signed - np.maximum(np.maximum(above, below), 0)
        plain = sign * luma
        above, below = (np.min([_rows_away(plain, way * n) for n in range(1, _THICKEST + 1)], 0) for way in (-1, 1))
        evidence = np.minimum(sign * in_time, thin)
        sure = np.minimum(evidence, plain - np.maximum(above, below) + threshold / 2) - cv2.blur(apart, (9, 3))
        seeds = cv2.erode(sure, along) > threshold
        if seeds.any():
            likely = cv2.morphologyEx(cv2.blur(evidence, (3, 1)), cv2.MORPH_CLOSE, along) > threshold / 4
            for row in np.flatnonzero(seeds.any(1)):
                runs = np.cumsum(~likely[row])
                mask[row] |= likely[row] & np.isin(runs, runs[seeds[row]])
    return cv2.dilate(mask, np.ones((1, 5), np.uint8))


def _from_other_lines(plane: Array, mask: Array) -> Array:
    """Return the plane with each masked sample interpolated from the nearest sound lines."""
    sound, kernel = floats(mask == 0), floats([[0.01], [1], [0], [1], [0.01]])
    return np.asarray(cv2.filter2D(plane * sound, -1, kernel) / np.maximum(cv2.filter2D(sound, -1, kernel), 1e-6))


def _filled(plane: Array, first: Array, second: Array, mask: Array) -> Array:
    """Fill the masked samples from the lines beside them, with the detail that the neighbours have there."""
    candidates, weights = [], []
    for other in first, second, np.zeros_like(plane):
        fill = other + _from_other_lines(plane - other, mask)
        # Each way is judged on the sound lines nearby, where the right answer is known.
        error = np.square(fill - plane) * (mask == 0)
        weights.append(1 / np.square(cv2.blur(error, (9, 5)) + 4))
        candidates.append(fill)
    return np.where(mask > 0, floats(np.average(candidates, 0, weights)), plane)


class Dropouts(TapeRepair):
    """Finds streaks in the luma, and fills them in every colour plane."""

    kind, reach, cost_where_needed = "dropouts", 2, 0.06

    def _found(self, window: Sequence[Frame], position: int) -> tuple[Array, list[Array], list[Array]] | None:
        """Return the mask of the dropouts, the two neighbours' aligned lumas, and the flows to them."""
        if not (others := two_neighbours(window, position)) or len(window[position].planes[0]) <= 2 * _THICKEST:
            return None
        flows = [flow_between(window, position, other, quick=True) for other in others]
        lumas = [aligned(window[other].planes[0], flow) for other, flow in zip(others, flows, strict=True)]
        mask = _streaks(luma := window[position].planes[0], lumas, self.boldness)
        if mask.any():  # a thin line of the scene may lie in every other field alone, so those are looked at too
            further = (other for other in (position - 2, position + 2) if 0 <= other < len(window))
            moved = [aligned(window[i].planes[0], flow_between(window, position, i, quick=True)) for i in further]
            mask = _streaks(luma, lumas + moved, self.boldness)
        return mask, lumas, flows

    def spared(self, fixed: Fixed) -> Array | None:
        return fixed.lettering.lines  # the strokes of a counting digit last for one picture, as a dropout does

    def evidence(self, scenes: Runs) -> float:
        long, counts = np.ones((1, 4 * _SHORTEST), np.uint8), []
        for scene in scenes:
            # Dropouts fall on any line, while a line of the scene that comes and goes keeps to its place.
            visited = np.zeros((len(scene[0].planes[0]), 1), np.uint8)
            for position in range(1, len(scene) - 1):
                found = self._found(scene, position)
                streaked = cv2.erode(found[0], long).max(1, keepdims=True) if found else 0 * visited
                counts.append(bool((streaked > visited).any()))
                np.maximum(visited, cv2.dilate(streaked, np.ones((len(visited) // 12 | 1, 1), np.uint8)), out=visited)
        return float(np.mean(counts or [False])) / _STREAKS_PER_FIELD

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes, others = window[position].planes, two_neighbours(window, position)
        if not (found := self._found(window, position)) or not found[0].any() or not others:
            return planes
        mask, lumas, flows = found
        mended = list(planes)
        for index in range(self.setup.format.pix_fmt.channels):
            plane = planes[index]
            pairs = zip(others, flows, strict=True)
            near = [aligned(window[other].planes[index], flow) for other, flow in pairs] if index else lumas
            covered = cv2.resize(mask * np.uint8(255), plane.shape[::-1], interpolation=cv2.INTER_AREA)
            rows = np.flatnonzero(cv2.dilate(covered.max(1, keepdims=True), np.ones((9, 1), np.uint8)))
            if len(rows):
                mended[index] = plane.copy()
                mended[index][rows] = _filled(plane[rows], near[0][rows], near[1][rows], covered[rows])
        return mended
