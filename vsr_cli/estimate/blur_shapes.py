"""Crisp up a freely estimated kernel.

Real edges are never perfect steps, so their own softness ends up in the kernel: a streak comes out too thick, and a
disk without its rim. Where a streak, a disk or a Gaussian explains the edges as well as the free kernel, it is taken.
"""

import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.blur import POINT, Blur, disk, gaussian, moments, motion, recentred

Equations = tuple[Array, Array]  # the kernel's normal equations
_AS_GOOD = 0.94  # of what the free kernel explains, the share that a shape must
# A narrow Gaussian's σ as it is fitted, and as it is taken: unblurred footage itself fits at about 0.7.
_FITTED, _TAKEN = (0.72, 0.85, 1.05), (0, 0.7, 1.05)
_SOFT_EDGE = 0.9  # the σ, in pixels, that a lens and interpolation can give an unblurred edge


def simplify(kernel: Array, equations_for: Callable[..., Equations]) -> Array:
    """`equations_for` deblurs with a kernel, and returns the equations of the next one."""
    (across, along), vectors = np.linalg.eigh(moments(kernel)[1])
    variance, size = (across + along) / 2, len(kernel)
    if along < 1.2:  # too small to have a shape
        return _bell(variance, equations_for, size)
    equations = equations_for(kernel)

    def as_good(draw: Callable[..., Array], shape: Array) -> bool:
        return _explained(equations, _drawn(draw, shape, size)) > _AS_GOOD * _explained(equations, kernel)

    if along > 2 * across:
        degrees = math.degrees(math.atan2(-vectors[0, 1], vectors[1, 1]))
        shape = _fit(equations, motion, np.array([min(math.sqrt(12 * along), size - 2), degrees, 0.6]), [1, 6, 0.15])
        if as_good(motion, shape) and shape[0] > 5 * shape[2]:
            for _ in range(3):
                shape = _fit(equations_for(_drawn(motion, shape, size)), motion, shape, [1, 6, 0.15])
            return _drawn(motion, np.array([*shape[:2], math.sqrt(max(shape[2] ** 2 - _SOFT_EDGE**2, 0))]), size)
    elif along < 1.35 * across:
        starts = [np.array([2 * math.sqrt(max(variance - soft**2, 0.1)), soft]) for soft in np.arange(0.2, 1.8, 0.1)]
        shape = _fit(
            equations, disk, max(starts, key=lambda s: _explained(equations, _drawn(disk, s, size))), [0.2, 0.1]
        )
        if as_good(disk, shape) and shape[0] > max(3 * shape[1], 1.7):
            return _drawn(disk, np.array([2 * math.sqrt(variance), 0]), size)
        if as_good(_point, _fit(equations, _point, np.array([math.sqrt(variance)]), [0.1])):
            return _bell(variance, equations_for, size)
    # A filled blob of any outline covers about 4π√det pixels; a curve covers fewer.
    hollow = 1 / np.square(kernel).sum() < 0.8 * 4 * math.pi * math.sqrt(max(across * along, 0))
    return _thinned(kernel) if hollow else kernel


def _bell(variance: float, equations_for: Callable[..., Equations], size: int) -> Array:
    """A round Gaussian cannot stretch along edges, so the chosen ones alone are used: they are the truest steps."""
    shape = np.array([math.sqrt(variance)])
    for _ in range(3):
        shape = _fit(equations_for(_drawn(_point, shape, size), rest=0), _point, shape, [0.1])
    return _drawn(_point, np.interp(shape, _FITTED, _TAKEN, right=shape[0]), size)


def _point() -> Array:
    return np.pad(POINT, 6)


def _drawn(draw: Callable[..., Array], shape: Array, size: int) -> Array:
    """`shape` holds the arguments of `draw`, then the σ of a Gaussian that softens it."""
    return recentred(Blur(gaussian(shape[-1]))(np.pad(draw(*shape[:-1]), 4)), 1, size, cv2.INTER_NEAREST)


def _explained(equations: Equations, kernel: Array) -> float:
    """The energy of the blurred gradients that the kernel accounts for, at its best gain."""
    (matrix, target), flat = equations, kernel.ravel()
    return float((target @ flat) ** 2 / max(flat @ matrix @ flat, 1e-12))


def _fit(equations: Equations, draw: Callable[..., Array], shape: Any, steps: list[float]) -> Array:
    """Pattern search, from a start that is already close."""
    size = math.isqrt(len(equations[1]))
    moves = np.concatenate([np.zeros((1, len(steps))), np.diag(steps), -np.diag(steps)])
    for stride in (1, 0.5, 0.25, 0.125):
        for _ in range(8):
            options = shape + stride * moves
            options[:, [0, -1]] = np.clip(options[:, [0, -1]], [0.5, 0], [size, size / 4])
            best = int(np.argmax([_explained(equations, _drawn(draw, option, size)) for option in options]))
            shape = options[best]
            if best == 0:
                break
    return np.asarray(shape)


def _thinned(kernel: Array) -> Array:
    """Take an edge's own softness out of the kernel, by Richardson-Lucy steps."""
    soft, thin = Blur(gaussian(0.6)), kernel
    for _ in range(10):
        thin = thin * soft(kernel / (soft(thin) + 1e-9))
    return floats(thin / thin.sum())
