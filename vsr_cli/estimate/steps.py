"""Measure blur from the edge spread of clean steps between flat areas, as in charts, slides and title cards."""

import math
from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array

_REACH = 4  # pixels on each side of an edge
_CONTRAST = 30  # grey levels; in a smaller step, noise passes for steepness
_FEWEST = 60  # edge pixels a frame, in each direction
_LINES = 128  # of a frame; more add time and no accuracy


def _rises(luma: Array) -> Array:
    """For each step along a row: its rise over the middle two pixels, as a share of that over four."""
    rows = luma[:: max(len(luma) // _LINES, 1)]
    if rows.shape[1] <= 2 * _REACH:
        return np.zeros(0)
    windows = np.lib.stride_tricks.sliding_window_view(rows, 2 * _REACH + 1, 1)
    windows = windows[np.abs(windows[..., -1] - windows[..., 0]) > _CONTRAST]
    heights, rises = np.abs(windows[:, -1] - windows[:, 0]), np.abs(windows[:, 2:] - windows[:, :-2])
    clean = np.abs(np.diff(windows)).sum(1) < 1.15 * heights  # no line, texture or halo
    centred = rises.argmax(1) == _REACH - 1
    steps = windows[clean & centred]
    # Over four pixels, so that a lens's flare does not count as blur.
    return np.asarray((steps[:, _REACH + 1] - steps[:, _REACH - 1]) / (steps[:, _REACH + 2] - steps[:, _REACH - 2]))


def blur_of_steps(lumas: Sequence[Array]) -> float:
    """An upper bound on σ beyond a pixel's footprint, or infinity if there are too few steps.

    Slanted and blurred edges only raise it. The outer sixth is left out, where black bars make steps of their own.
    """
    middles = [luma[tuple(slice(n // 6, n - n // 6) for n in luma.shape)] for luma in lumas]
    found = [np.concatenate([_rises(luma.T if turned else luma) for luma in middles]) for turned in (False, True)]
    if min(map(len, found)) < _FEWEST * len(lumas):
        return math.inf
    share = min(float(np.median(rises)) for rises in found)
    sigmas = np.linspace(3, 0, 61)
    widths = np.sqrt(2 * (sigmas**2 + 1 / 12))
    return float(np.interp(share, [math.erf(1 / w) / math.erf(2 / w) for w in widths], sigmas))
