"""Find a blur of any shape from pictures that share it: Algorithm 1 of Faramarzi et al., 2016."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.blur import Blur, gaussian, moments, motion
from vsr_cli.operators.gradient import GRADIENT, Differences
from vsr_cli.parallel import ordered_map
from vsr_cli.solvers import kernel_fit, l0_smoothing, lagged_huber

_ROUNDS, _FALL = 4, 0.8  # at each scale; every weight and threshold falls by this factor each round
_SMOOTHNESS = 0.09  # λ, of the deblurring
_STEP_COST = 400.0  # β, of the L0 smoothing, in squared grey levels
_SALIENT = 0.045  # the share of pixels that pass T₁; twelve times as many pass T₂
_ROUGHNESS = 0.08  # γ
_AS_GOOD = 0.94  # of what the free kernel explains, the share that a straight streak must
_SOFT_EDGE = 0.9  # σ, in pixels, that a lens and interpolation give even an unblurred edge
_GRADIENT = Differences(GRADIENT)


def estimate_blur(pictures: Sequence[Array], sigma: float, size: int) -> Array:
    """`pictures` are of one even size, already on the output's grid; the kernel is `size` a side."""
    levels = max(math.ceil(2 * math.log2(size / 5)), 0)
    kernel = gaussian(0.6, 3)
    for level in range(levels, -1, -1):
        zoom = 0.5 ** (level / 2)
        shape = [max(2 * round(side * zoom / 2), 2) for side in pictures[0].shape]
        blurred = [cv2.resize(p, shape[::-1], interpolation=cv2.INTER_AREA) for p in pictures]
        kernel = _regrid(kernel, math.sqrt(2) if level < levels else 1, math.ceil(size * zoom) | 1)
        scale = _Scale(blurred, sigma * zoom, len(kernel))
        kernel = scale.alternate(kernel)
    return _regrid(scale.straighten(kernel), 1, size, cv2.INTER_CUBIC)


def _regrid(kernel: Array, zoom: float, size: int, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """The kernel magnified about its centroid, which lands in the middle of a window of that size."""
    centre = moments(kernel)[0][::-1] + (len(kernel) - 1) / 2
    matrix = np.column_stack([np.eye(2) / zoom, centre - (size - 1) / 2 / zoom])
    moved = np.maximum(cv2.warpAffine(kernel, matrix, (size, size), flags=interpolation | cv2.WARP_INVERSE_MAP), 0)
    return floats(moved / moved.sum())


def _tidy(kernel: Array, fallback: Array) -> Array:
    """Without specks of noise, summing to 1, and centred to the nearest pixel."""
    if not kernel.max() > 0:
        return fallback
    # Ghosts of parallel edges are faint and wide. Keep the strong parts, and what lies close round them.
    count, labels = cv2.connectedComponents((kernel > 0.2 * kernel.max()).astype(np.uint8))
    masses = np.bincount(labels.ravel(), kernel.ravel(), count) * (np.arange(count) > 0)
    near = cv2.dilate(
        (masses > 0.1 * masses.sum())[labels].astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
    )
    return _regrid(floats(kernel * near * (kernel > 0.008 * kernel.max())), 1, len(kernel), cv2.INTER_NEAREST)


def _taper(shape: tuple[int, ...], size: int) -> Array:
    down, across = (np.clip((np.minimum(np.arange(n), np.arange(n)[::-1]) - size // 2) / 4, 0, 1) for n in shape)
    return floats(np.outer(down, across))


def _salient(sharp: Array, size: int, share: float) -> Array:
    """The gradients that are strong and belong to a step wider than the kernel: a thin line's two sides cancel."""
    slopes = _GRADIENT(sharp)
    strength = cv2.magnitude(*slopes)
    width = cv2.magnitude(*(cv2.blur(s, (size, size)) for s in slopes))
    wide, keep = width > np.quantile(width, 1 - min(12 * share, 1)), np.zeros(strength.shape, bool)
    # Each direction has its own threshold, or a scene of diagonals would show only the blur across them.
    directions = np.rint(cv2.phase(*(cv2.blur(s, (3, 3)) for s in slopes)) * (4 / np.pi)) % 4
    for direction in range(4):
        own = strength * (directions == direction)
        keep |= own > max(np.quantile(own, 1 - share / 4), 1.0)
    return slopes * (keep & wide)


class _Scale:
    """The alternation between sharp pictures and their kernel, at one size."""

    def __init__(self, blurred: Sequence[Array], sigma: float, size: int) -> None:
        self.blurred, self.sharp, self.sigma, self.size = blurred, list(blurred), sigma, size
        self.taper, self.observed = _taper(blurred[0].shape, size), [_GRADIENT(p) for p in blurred]

    def equations(self, kernel: Array, pace: float) -> tuple[Array, Array]:
        """Deblur, flatten to steps, pick the salient ones; then the normal equations of the kernel, from those."""
        operator, energy = (
            Blur(kernel),
            lagged_huber.Energy(10 + 3 * self.sigma, _SMOOTHNESS * pace * (1 + self.sigma), 2),
        )

        def predict(i: int) -> Array:
            deblurred = lagged_huber.solve(operator, self.blurred[i], np.ones_like, energy, self.sharp[i], 2, 6)
            self.sharp[i] = np.clip(deblurred, 0, 255)
            steps = l0_smoothing.smooth(self.sharp[i], _STEP_COST * pace)
            return _salient(steps, min(self.size, 11), _SALIENT / pace) * self.taper

        return kernel_fit.correlations(list(ordered_map(predict, range(len(self.sharp)))), self.observed, self.size)

    def alternate(self, kernel: Array) -> Array:
        for done in range(_ROUNDS):
            pace = _FALL**done
            matrix, target = self.equations(kernel, pace)
            matrix += _ROUGHNESS * pace * matrix[0, 0] * kernel_fit.roughness(self.size)
            kernel = _tidy(kernel_fit.solve_kernel(matrix, target, kernel), kernel)
        return kernel

    def straighten(self, kernel: Array) -> Array:
        """A long thin kernel comes out too thick, for real edges are never perfect steps. If one straight streak
        explains the edges as well as the free kernel does, take that; otherwise thin the free one."""
        values, vectors = np.linalg.eigh(moments(kernel)[1])
        if values[1] < 0.9:  # as sharp as footage comes: what little there is belongs to the edges
            return np.pad(gaussian(math.sqrt(max(values.mean() - min(0.9 - values[1], 0.4), 0)), 5), 1)
        # A filled blob of any outline covers about 4π√det pixels; a curve covers fewer.
        hollow = 1 / np.square(kernel).sum() < 0.8 * 4 * math.pi * math.sqrt(max(values.prod(), 0))
        if values[1] < 2 * values[0]:
            return _thinned(kernel) if hollow else kernel
        shape = np.array(
            [
                min(math.sqrt(12 * values[1]), self.size - 2),
                math.degrees(math.atan2(-vectors[0, 1], vectors[1, 1])),
                0.6,
            ]
        )
        equations = self.equations(kernel, _FALL**_ROUNDS)
        shape = _fit_streak(equations, shape, self.size)
        ratio = _explained(equations, _streak(shape, self.size)) / _explained(equations, kernel)
        if ratio < _AS_GOOD or shape[0] < 5 * shape[2]:
            return _thinned(kernel) if hollow else kernel
        for _ in range(3):
            shape = _fit_streak(self.equations(_streak(shape, self.size), 1), shape, self.size)
        return _streak(np.array([*shape[:2], math.sqrt(max(shape[2] ** 2 - _SOFT_EDGE**2, 0))]), self.size)


def _streak(shape: Array, size: int) -> Array:
    """From a length, an angle, and the σ of a Gaussian that thickens it."""
    line = motion(*shape[:2])
    return _regrid(Blur(gaussian(shape[2]))(np.pad(line, 4)), 1, size, cv2.INTER_NEAREST)


def _explained(equations: tuple[Array, Array], kernel: Array) -> float:
    """The energy of the blurred gradients that the kernel accounts for, at its best gain."""
    (matrix, target), flat = equations, kernel.ravel()
    return float((target @ flat) ** 2 / max(flat @ matrix @ flat, 1e-12))


def _fit_streak(equations: tuple[Array, Array], shape: Array, size: int) -> Array:
    """Pattern search, from a start that is already close."""
    moves = np.concatenate([np.zeros((1, 3)), np.diag([1, 6, 0.15]), np.diag([-1, -6, -0.15])])
    for stride in (1, 0.5, 0.25, 0.125):
        for _ in range(8):
            options = np.clip(shape + stride * moves, [1, -720, 0], [size, 720, 4])
            best = int(np.argmax([_explained(equations, _streak(option, size)) for option in options]))
            shape = options[best]
            if best == 0:
                break
    return shape


def _thinned(kernel: Array) -> Array:
    """Take an edge's own softness out of the kernel, by Richardson-Lucy steps."""
    soft, thin = Blur(gaussian(0.6)), kernel
    for _ in range(10):
        thin = thin * soft(kernel / (soft(thin) + 1e-9))
    return floats(thin / thin.sum())
