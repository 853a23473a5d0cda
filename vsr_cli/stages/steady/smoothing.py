"""Smooth a camera's path, as far as the frame's margin allows."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from vsr_cli.arrays import Array, Shape

_EASING, _ROUNDS = 3.0, 12  # σ in frames over which a path is eased back within its limits, and how often


def from_centre(shape: Shape, aspect: float) -> Array:
    """Return the matrix that takes square pixels, counted from the frame's centre, to the frame's own."""
    return np.array([[1 / aspect, 0, (shape[1] - 1) / 2], [0, 1, (shape[0] - 1) / 2], [0, 0, 1]])


def path_of(steps: Sequence[Array], position: int, shape: Shape, aspect: float = 1) -> Array:
    """Return where the middle of one frame lies in each of the others, and their turn and size against it.

    The turn and the logarithm of the size are multiplied by the frame's radius, so that all four are in pixels.
    """
    matrices = [np.eye(3)]
    for step in steps:
        matrices.append(step @ matrices[-1])
    centre, radius = from_centre(shape, aspect), np.hypot(*shape) / 2
    moves = np.linalg.inv(centre) @ np.array(matrices) @ np.linalg.inv(matrices[position]) @ centre
    turn = np.log(moves[:, 0, 0] + 1j * moves[:, 1, 0]) * radius
    return np.stack([moves[:, 0, 2], moves[:, 1, 2], turn.imag, turn.real], 1)


def undoing(move: Array, shape: Shape, aspect: float) -> Array:
    """Return the matrix that takes each point of a frame that has made this move back to where it was."""
    right, down, turn, size = move
    factor, centre = np.exp(complex(size, turn) / (np.hypot(*shape) / 2)), from_centre(shape, aspect)
    moved = np.array([[factor.real, -factor.imag, right], [factor.imag, factor.real, down], [0, 0, 1]])
    return np.asarray(centre @ np.linalg.inv(moved) @ np.linalg.inv(centre))


@cache
def _line_fits(count: int, reach: int) -> Array:
    """Return the matrix that gives each point of a path the value of a straight line through those round it."""
    if count < 3:
        return np.eye(count)
    times = np.arange(count) - np.arange(count)[:, None]
    weights = np.cos(np.pi / 2 * (times / (reach + 1)).clip(-1, 1))[..., None]  # the fit squares them
    return np.asarray(np.linalg.pinv(weights * np.dstack([np.ones_like(times), times]))[:, 0] * weights[..., 0])


def smoothed(path: Array, position: int, reach: int, limits: Array | float = np.inf) -> Array:
    """Return how far the smooth path lies from the given one at that position. A steady pan is left as it is.

    Where it would lie past the limits it is eased back over several frames, so that a quick pan stays one movement.
    """
    moves, times = _line_fits(len(path), reach) @ path - path, np.arange(len(path))
    easing = np.exp(-0.5 * np.square((times - times[:, None]) / _EASING))
    for _ in range(_ROUNDS):
        if not (excess := moves - moves.clip(-limits, limits)).any():
            break
        moves -= easing @ excess / easing.sum(1, keepdims=True)
    return np.asarray(moves[position].clip(-1.5 * limits, 1.5 * limits))


def unsteadiness(path: Array) -> float:
    """Return the σ, in pixels, of a path's shifts from frame to frame that no smooth motion explains."""
    return float(np.median(np.hypot(*np.diff(path[:, :2], 2, axis=0).T))) / 2.9 if len(path) > 2 else 0.0
