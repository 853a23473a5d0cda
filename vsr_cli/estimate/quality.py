"""Score how close a result is to the truth, on the 0-255 scale."""

import math

import cv2
import numpy as np

from vsr_cli.arrays import Array

BEST_PSNR = 99.0  # stands for identical pictures, since JSON has no infinity


def psnr(result: Array, truth: Array) -> float:
    """Return the peak signal-to-noise ratio in dB, after clipping the result."""
    error = float(np.mean(np.square(np.clip(result, 0, 255) - truth), dtype=np.float64))
    return min(10 * math.log10(255**2 / error), BEST_PSNR) if error else BEST_PSNR


def ssim(result: Array, truth: Array) -> float:
    """Return the structural similarity of Wang et al., 2004, with its Gaussian window of σ = 1.5."""
    a, b = np.clip(result, 0, 255).astype(np.float64), truth.astype(np.float64)
    mean_a, mean_b, aa, bb, ab = (cv2.GaussianBlur(p, (11, 11), 1.5) for p in (a, b, a * a, b * b, a * b))
    cross, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    index = (2 * cross + c1) * (2 * (ab - cross) + c2) / ((squares + c1) * (aa + bb - squares + c2))
    return float(np.mean(index[5:-5, 5:-5] if min(index.shape) > 10 else index))
