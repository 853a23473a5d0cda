"""Put each line of a tape back where it belongs, as a time base corrector would have.

The shifts are estimated twice, since motion is followed much better once the worst of the jitter is gone. Where a
capture shows the black margin at the start of its lines, the edge of that margin gives them outright.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.warp import follow
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.stages.repair.base import TapeRepair
from vsr_cli.stages.repair.line_shifts import LineMoves, likeliest_shifts, line_moves, line_to_line
from vsr_cli.stages.samples import Runs

_NONE, _PLAIN = 0.09, 0.16  # pixels of jitter from line to line, between which it comes to be repaired
_FURTHEST = 12.0  # pixels
_FIRST_REACH, _SECOND_REACH = 5, 10  # fields on each side, for each estimate
_WIDEST_MARGIN, _EDGE = 32, 3  # pixels; the picture has its full brightness this far past the margin's edge
_MARGIN_LEVELS, _EDGE_LEVELS = 12, (20, 50)  # above black: the most in a margin, and over which its edge is trusted


def _shifted(plane: Array, shifts: Array, luma_width: int) -> Array:
    """Move each line back by its shift. The shifts lie on the luma's grid."""
    flow, column = np.zeros((*plane.shape, 2), np.float32), floats(shifts.clip(-_FURTHEST, _FURTHEST))[:, None]
    flow[..., 0] = cv2.resize(column, (1, len(plane)), interpolation=cv2.INTER_AREA) * (-plane.shape[1] / luma_width)
    return follow(plane, flow, cv2.INTER_CUBIC)


def _moves(window: Sequence[Frame]) -> list[LineMoves]:
    return [later.measure("line moves", partial(line_moves, earlier, later)) for earlier, later in pairwise(window)]


def _around(window: Sequence[Frame], position: int, reach: int) -> range:
    return range(max(position - reach, 0), min(position + reach + 1, len(window)))


def _first_estimate(window: Sequence[Frame], position: int) -> tuple[Array, Frame]:
    """Return a field's shifts as its nearest neighbours show them, and its luma with those undone."""

    def estimate() -> tuple[Array, Frame]:
        near, luma = _around(window, position, _FIRST_REACH), window[position].planes[0]
        shifts = likeliest_shifts(_moves(window[near.start : near.stop]))[near.index(position)]
        return shifts, Frame([_shifted(luma, shifts, luma.shape[1])])

    return window[position].measure("first shifts", estimate)


def _second_estimate(window: Sequence[Frame], position: int) -> Array:
    near = _around(window, position, _SECOND_REACH)
    shifts, straightened = zip(*(_first_estimate(window, index) for index in near), strict=True)
    moves = [
        replace(move, sideways=move.sideways + later - np.interp(move.rows, np.arange(len(earlier)), earlier))
        for move, (earlier, later) in zip(_moves(straightened), pairwise(shifts), strict=True)
    ]
    return np.asarray(likeliest_shifts(moves)[near.index(position)])


def _margin_edge(luma: Array, black: float) -> tuple[Array, Array]:
    """Return the column at which each line leaves the black margin, and how far that can be trusted, from 0 to 1."""
    start = np.maximum(luma[:, :_WIDEST_MARGIN] - black, 0)
    edge = (start > _MARGIN_LEVELS).argmax(1)
    inside = np.minimum(edge + _EDGE, start.shape[1] - 1)
    level = np.take_along_axis(start, inside[:, None], 1) + 1e-3
    # The part of each pixel that is still black, summed along the line, is the edge's place to a fraction of a pixel.
    dark = (1 - start / level).clip(0, 1) * (np.arange(start.shape[1]) < inside[:, None])
    dark[np.arange(start.shape[1]) < edge[:, None] - 2] = 1
    return dark.sum(1), np.interp(level[:, 0], _EDGE_LEVELS, (0, 1)) * (edge > 1)


class Jitter(TapeRepair):
    """Shifts every line sideways by its own amount."""

    kind, reach, cost_where_needed = "jitter", _FIRST_REACH + _SECOND_REACH, 0.25
    keeps = Measurement.CUT

    def _amount(self, window: Sequence[Frame]) -> float:
        return line_to_line(_moves(window)) if len(window) > 2 and len(window[0].planes[0]) >= 8 else 0.0

    def evidence(self, scenes: Runs) -> float:
        return float(np.median([self._amount(scene) for scene in scenes])) / _PLAIN

    def _with_margin(self, shifts: Array, window: Sequence[Frame], position: int) -> Array:
        """Correct the shifts by the margin's edge, if most lines have a margin and it agrees with them."""
        edges, trust = zip(
            *(
                frame.measure("margin", partial(_margin_edge, frame.planes[0], self.setup.format.black))
                for frame in window
            ),
            strict=True,
        )
        if (seen := trust[position] > 0.5).mean() < 0.5:
            return shifts
        usual = np.median(np.array(edges)[np.array(trust) > 0.5])
        correction = usual - edges[position] - shifts
        if np.median(np.abs(correction[seen])) > np.median(np.abs(shifts[seen])):
            return shifts
        return np.asarray(shifts + 0.8 * trust[position] * (np.abs(correction) < 2) * correction)

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes = window[position].planes
        if not (share := float(np.interp(self._amount(window) * self.boldness, (_NONE, _PLAIN), (0, 1)))):
            return planes
        shifts = share * self._with_margin(_second_estimate(window, position), window, position)
        return [_shifted(plane, shifts, planes[0].shape[1]) for plane in planes]
