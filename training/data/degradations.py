"""What lenses, sensors, scalers and editors each do to a clip."""

from collections.abc import Iterable

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, optimize

from training.data.scenes import log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.operators import blur
from vsr_cli.operators.deconvolve import gaussian_response

BOX, BICUBIC, LANCZOS, BILINEAR = KERNELS = tuple(
    Image.Resampling[n] for n in ("BOX", "BICUBIC", "LANCZOS", "BILINEAR")
)
Example = dict[str, Array]
Planes = list[Array]
"""Luma, or luma and 4:2:0 chroma, each (frames, height, width)."""


def resized(planes: Planes, shape: Iterable[int], kernel: Image.Resampling) -> Planes:
    """Resize a clip's planes, so that luma has that shape."""
    height, width = shape
    sizes = (width, height), *[(width // 2, height // 2)] * 2
    return [
        floats([np.asarray(Image.fromarray(floats(frame)).resize(size, kernel)) for frame in plane])
        for plane, size in zip(planes, sizes, strict=False)
    ]


def as_planes(clip: Array) -> Planes:
    """Split a clip of (frames, side, side, channels) into luma and 4:2:0 chroma."""
    luma, *chroma = (floats(clip[..., c]) for c in range(clip.shape[-1]))
    return [luma, *(resized([plane], np.array(luma.shape[1:]) // 2, BICUBIC)[0] for plane in chroma)]


def _filtered(frames: Array, kernel: Array) -> Array:
    return np.stack([cv2.filter2D(frame, -1, floats(kernel)) for frame in frames])


def smoothed(frames: Array, down: float, across: float) -> Array:
    return np.stack([cv2.GaussianBlur(frame, (0, 0), sigmaX=across, sigmaY=down) for frame in frames])


def lens(rng: Generator, planes: Planes, sigma: float, tape: float = 0.18) -> Planes:
    """Blur by about that σ, as a plain lens, one with flare, defocus or tape does. Tape is softer across than down."""
    kind, stretch = rng.random(), np.exp(rng.normal(0, 0.1))
    stretch = stretch if kind < 1 - tape else log_uniform(rng, 1.2, 2) ** rng.choice([-1, 1])
    luma = smoothed(planes[0], sigma / stretch, sigma * stretch)
    if kind < 0.15:
        luma = _filtered(planes[0], blur.disk(1.9 * sigma))
    elif kind < 0.3:
        share = np.float32(rng.uniform(0.1, 0.35))
        luma = (1 - share) * smoothed(planes[0], 0.8 * sigma, 0.8 * sigma) + share * smoothed(luma, sigma, sigma)
    chroma = sigma * rng.uniform(0.5, 0.8)
    return [luma, *(smoothed(plane, chroma / stretch, chroma * stretch**2) for plane in planes[1:])]


def unsharp(planes: Planes, width: float, amount: float) -> Planes:
    return [planes[0] + np.float32(amount) * (planes[0] - smoothed(planes[0], width, width)), *planes[1:]]


def add_noise(rng: Generator, planes: Planes, sigma: float, correlated: float) -> tuple[Planes, bool]:
    """Add noise of about that σ, and also return whether it is white and even.

    `correlated` is the chance that it is not.
    """
    if not sigma:
        return planes, True
    noises, white = [rng.standard_normal(plane.shape, np.float32) for plane in planes], True
    if sigma > 1.5 and rng.random() < correlated:  # demosaicing and in-camera filters; chroma gets blotches
        widths, white = [rng.uniform(0.4, 1.0), *[rng.uniform(0.5, 1.6)] * 2], False
        noises = [smoothed(noise, width, width) for noise, width in zip(noises, widths, strict=False)]
        gains = min(1, 10 / sigma) * np.array([1, *[rng.uniform(0.3, 1)] * 2])
        noises = [noise * np.float32(gain / noise.std()) for noise, gain in zip(noises, gains, strict=False)]
    if sigma > 1.5 and rng.random() < 0.16:  # photon noise, or the same after a gamma curve: worst in the shadows
        level, white = planes[0] / 255 if rng.random() < 0.5 else 1 - planes[0] / 255, False
        noises[0] *= np.sqrt(0.2 + 1.6 * np.clip(level, 0, 1))
    return [plane + np.float32(sigma) * noise for plane, noise in zip(planes, noises, strict=True)], white


def fit_softness(sharp: Array, soft: Array) -> tuple[float, float]:
    """Return the σ down and across of the Gaussian that best turns one picture into the other, by least squares."""
    before, after = (fft.dctn(picture - picture.mean()) for picture in (sharp, soft))
    down, across = (np.arange(n) / (2 * n) for n in sharp.shape)
    power, cross = before * before, before * after

    def error(sigmas: Array) -> float:
        rows, columns = gaussian_response(sigmas[0], down), gaussian_response(sigmas[1], across)
        return float(rows**2 @ power @ columns**2 - 2 * rows @ cross @ columns)

    found = optimize.minimize(error, [0.6, 0.6], method="Nelder-Mead", options={"xatol": 0.01, "fatol": np.inf}).x
    return abs(float(found[0])), abs(float(found[1]))


def overlaid(planes: Planes, opacity: Array, colour: Array) -> Planes:
    masks = (resized([opacity[None]], plane.shape[1:], BOX)[0] for plane in planes)
    return [plane + mask * (level - plane) for plane, mask, level in zip(planes, masks, colour, strict=True)]


def to_bytes(values: Array) -> Array:
    return np.clip(values, 0, 255).round().astype(np.uint8)


def as_measured(rng: Generator, softness: tuple[float, float]) -> tuple[float, float]:
    """Add errors like the measurement's own to a softness, so that a network learns how far to trust it."""
    down, across = np.array(softness) * np.exp(rng.normal(0, 0.08) + rng.normal(0, 0.03, 2)) + rng.normal(0, 0.04)
    return float(np.clip(down, 0, 1.8)), float(np.clip(across, 0, 1.8))


def frame_order(rng: Generator, length: int) -> Array:
    """Return the order in which frames are shown, which now and then is animation on twos or a freeze frame."""
    kind, order = rng.random(), np.arange(length)
    return order // 2 * 2 if kind < 0.04 else np.minimum(order, 3) if kind < 0.06 else order
