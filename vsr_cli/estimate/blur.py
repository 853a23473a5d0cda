"""Find a blur of any shape from pictures that share it: Algorithm 1 of Faramarzi et al., 2016."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.blur_shapes import settle
from vsr_cli.estimate.blur_spectrum import Spectrum
from vsr_cli.operators.blur import Blur, gaussian, recentred, without_specks
from vsr_cli.operators.gradient import GRADIENT, Differences
from vsr_cli.parallel import ordered_map
from vsr_cli.solvers import kernel_fit, l0_smoothing, lagged_huber

_ROUNDS, _FALL = 4, 0.8  # at each scale; every weight and threshold falls by this factor each round
_SMOOTHNESS = 0.09  # λ, of the deblurring
_STEP_COST = 700.0  # β, of the L0 smoothing, in squared grey levels
_SALIENT = 0.045  # the share of pixels that pass T₁; twelve times as many pass T₂
_ROUGHNESS = 0.08  # γ
# How much of the edges that were not chosen stays in the model, from the finest scale on. At 0, as in the paper,
# the kernel stretches along a scene's long edges to explain their unchosen parts; at 1 it is slow to leave a point.
_REST = 0.9, 0.7, 0.4
_GRADIENT = Differences(GRADIENT)


def estimate_blur(pictures: Sequence[Array], sigma: float, size: int, zoom: float = 1) -> Array:
    """Estimate the blur kernel that the pictures share.

    Parameters
    ----------
    pictures
        Planes of one size with even sides, already enlarged to the output's grid.
    sigma
        The σ of their noise.
    size
        The side of the kernel, which is odd. A larger one can hold a longer blur, and takes more time.
    zoom
        The factor by which the pictures were enlarged.
    """
    kernel, finest = _from_edges(pictures, sigma, size)
    return recentred(settle(kernel, finest.equations, Spectrum(pictures, zoom, size)), 1, size, cv2.INTER_CUBIC)


def _from_edges(pictures: Sequence[Array], sigma: float, size: int) -> tuple[Array, "_Scale"]:
    """Estimate the kernel from salient edges, from coarse to fine. Return it with the finest scale's state."""
    levels = max(math.ceil(2 * math.log2(size / 5)), 0)
    kernel = gaussian(0.6, 3)
    for level in range(levels, -1, -1):
        zoom = 0.5 ** (level / 2)
        shape = [max(2 * round(side * zoom / 2), 2) for side in pictures[0].shape]
        blurred = [cv2.resize(p, shape[::-1], interpolation=cv2.INTER_AREA) for p in pictures]
        kernel = recentred(kernel, math.sqrt(2) if level < levels else 1, math.ceil(size * zoom) | 1)
        scale = _Scale(blurred, sigma * zoom, len(kernel), _REST[min(level, len(_REST) - 1)])
        kernel = scale.alternate(kernel)
    return kernel, scale


def _taper(shape: tuple[int, ...], size: int) -> Array:
    """Return weights that fade to zero near the border, where a kernel of that size would read outside the picture."""
    down, across = (np.clip((np.minimum(np.arange(n), np.arange(n)[::-1]) - size // 2) / 4, 0, 1) for n in shape)
    return floats(np.outer(down, across))


def _salient(slopes: Array, size: int, share: float) -> Array:
    """Keep only the strong gradients that belong to a step wider than the kernel.

    A thin line does not count, because the gradients on its two sides cancel.
    """
    strength = cv2.magnitude(*slopes)
    width = cv2.magnitude(*(cv2.blur(s, (size, size)) for s in slopes))
    wide, keep = width > np.quantile(width, 1 - min(12 * share, 1)), np.zeros(strength.shape, bool)
    # Each direction has its own threshold, or a scene of diagonals would show only the blur across them.
    directions = np.rint(cv2.phase(*(cv2.blur(s, (3, 3)) for s in slopes)) * (4 / np.pi)) % 4
    for direction in range(4):
        directed = strength * (directions == direction)
        keep |= directed > max(np.quantile(directed, 1 - share / 4), 1.0)
    return slopes * (keep & wide)


class _Scale:
    """Alternates between estimating the sharp pictures and their kernel, at one level of the pyramid."""

    def __init__(self, blurred: Sequence[Array], sigma: float, size: int, rest: float) -> None:
        self.rest = rest
        self.blurred, self.sharp, self.sigma, self.size = blurred, list(blurred), sigma, size
        self.taper, self.observed = _taper(blurred[0].shape, size), [_GRADIENT(p) for p in blurred]

    def equations(
        self, kernel: Array, pace: float = 1, rest: float | None = None, afresh: bool = False
    ) -> tuple[Array, Array]:
        """Return the kernel's normal equations, after deblurring with `kernel` and picking the salient edges.

        `pace` scales every weight and threshold, and `rest` is the share of the other edges that stays in the model.
        With `afresh`, the deblurring starts from the blurred pictures again.
        """
        if afresh:
            self.sharp = list(self.blurred)
        operator, energy = (
            Blur(kernel),
            lagged_huber.Energy(10 + 3 * self.sigma, _SMOOTHNESS * pace * (1 + self.sigma), 2),
        )

        def predict(i: int) -> tuple[Array, Array]:
            deblurred = lagged_huber.solve(operator, self.blurred[i], np.ones_like, energy, self.sharp[i], 2, 6)
            self.sharp[i] = np.clip(deblurred, 0, 255)
            slopes = _GRADIENT(l0_smoothing.smooth(self.sharp[i], _STEP_COST * pace))
            chosen = _salient(slopes, min(self.size, 11), _SALIENT / pace) * self.taper
            return chosen, chosen + (self.rest if rest is None else rest) * (slopes - chosen)

        chosen, sharp = zip(*ordered_map(predict, range(len(self.sharp))), strict=True)
        return kernel_fit.correlations(chosen, sharp, self.observed, self.size)

    def alternate(self, kernel: Array) -> Array:
        """Run the rounds of this level, and return the improved kernel."""
        for done in range(_ROUNDS):
            pace = _FALL**done
            matrix, target = self.equations(kernel, pace)
            matrix += _ROUGHNESS * pace * matrix[0, 0] * kernel_fit.roughness(self.size)
            if (solved := kernel_fit.solve_kernel(matrix, target, kernel)).max() > 0:
                kernel = without_specks(solved)
        return kernel
