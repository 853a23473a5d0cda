"""Fit a free-form kernel to the power spectrum. The starting kernel supplies the phase."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.blur_spectrum import Fit, Spectrum
from vsr_cli.operators.blur import without_specks

_STEPS = 8  # of Gauss-Newton
_ANCHOR = 3000  # how hard the starting kernel's outline is held
_COARSE = 0.08  # the frequency beyond which it is let go
# The weights of the penalties, which were fitted on benchmarks.blind.
_ROUGHNESS = 10
_SPARSITY = 3
_DAMPING = 100
_UNIT_SUM = 1e5


def refine(spectrum: Spectrum, start: Array, near: Fit, softness: float) -> tuple[Array, Fit]:
    """Refine a kernel against the spectrum, and return it with its fit.

    `start` is taken to be the true kernel blurred by a Gaussian whose σ is `softness`. `near` is the fit to start from.
    """
    down, across = np.meshgrid(*[np.fft.fftfreq(3 * len(start))] * 2, indexing="ij")
    squared, transform = down**2 + across**2, np.fft.fft2(start, down.shape)
    soft, anchor = np.exp(-2 * (np.pi * softness) ** 2 * squared), 1 / (1 + squared / _COARSE**2)
    anchor *= _ANCHOR / np.mean(anchor * np.abs(transform) ** 2)
    held, rough, pull = (
        np.fft.ifft2(response).real
        for response in (
            anchor * soft**2,
            4 - 2 * np.cos(2 * np.pi * down) - 2 * np.cos(2 * np.pi * across),
            anchor * soft * transform,
        )
    )
    kernel = start
    for _ in range(_STEPS):
        near, energy = spectrum.fit(kernel, near, 2), np.square(kernel).sum()
        taps = cv2.dilate((kernel > 0.03 * kernel.max()).astype(np.uint8), np.ones((5, 5))) > 0
        y, x = np.nonzero(taps)
        matrix, target = spectrum.equations(kernel, near, taps)
        matrix += _DAMPING / energy * np.eye(len(y))
        # Faint taps far from the path cost the spectrum nothing, and the restored picture much.
        nearby = cv2.GaussianBlur(kernel, (0, 0), 0.6)[taps]
        target += matrix @ kernel[taps] + pull[y, x] - _SPARSITY / (nearby + 0.05 * nearby.max())
        matrix += (held + _ROUGHNESS / energy * rough)[y[:, None] - y, x[:, None] - x]
        kernel = np.zeros_like(kernel)
        kernel[taps] = _non_negative(matrix + _UNIT_SUM, target + _UNIT_SUM)
        kernel = floats(kernel / kernel.sum())
    return without_specks(kernel), spectrum.fit(kernel, near)


def _non_negative(matrix: Array, target: Array) -> Array:
    """Solve normal equations for a non-negative result, by active sets.

    They are too ill-conditioned for projected gradients.
    """
    from scipy.optimize import nnls  # slow to import

    lower = np.linalg.cholesky(matrix)
    return np.asarray(nnls(lower.T, np.linalg.solve(lower, target), maxiter=30 * len(target))[0])
