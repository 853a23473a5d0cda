"""Random chains of what lenses, cameras, editors and codecs do to a clip."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, optimize

from training.codecs import random_codec, round_trip
from training.scenes import log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.operators import blur
from vsr_cli.operators.deconvolve import HALO_WIDTHS, gaussian_response

BOX, BICUBIC, LANCZOS, BILINEAR = _KERNELS = tuple(
    Image.Resampling[n] for n in ("BOX", "BICUBIC", "LANCZOS", "BILINEAR")
)
Planes = list[Array]
"""Luma, or luma and 4:2:0 chroma, each (frames, height, width)."""


@dataclass(frozen=True)
class Degraded:
    truth: Planes
    low: Planes
    clean: Planes  # `low` without its noise and compression
    noise: float  # σ of the noise if it is white, or else -1
    softness: tuple[float, float]  # σ of the Gaussian nearest to the whole chain, in `low`'s pixels; vertical first
    halos: Array  # the amount of sharpening at each of HALO_WIDTHS


def resized(planes: Planes, shape: Iterable[int], kernel: Image.Resampling) -> Planes:
    """The size is luma's."""
    height, width = shape
    sizes = (width, height), *[(width // 2, height // 2)] * 2
    return [
        floats([np.asarray(Image.fromarray(floats(frame)).resize(size, kernel)) for frame in plane])
        for plane, size in zip(planes, sizes, strict=False)
    ]


def as_planes(clip: Array) -> Planes:
    """From (frames, side, side, channels)."""
    luma, *chroma = (floats(clip[..., c]) for c in range(clip.shape[-1]))
    return [luma, *(resized([plane], np.array(luma.shape[1:]) // 2, BICUBIC)[0] for plane in chroma)]


def _filtered(frames: Array, kernel: Array) -> Array:
    return np.stack([cv2.filter2D(frame, -1, floats(kernel)) for frame in frames])


def _smoothed(frames: Array, down: float, across: float) -> Array:
    return np.stack([cv2.GaussianBlur(frame, (0, 0), sigmaX=across, sigmaY=down) for frame in frames])


def lens(rng: Generator, planes: Planes, sigma: float) -> Planes:
    """Blur of about that σ: a plain lens, one with flare, defocus, or tape, which is softer across than down."""
    kind, stretch = rng.random(), np.exp(rng.normal(0, 0.1))
    stretch = stretch if kind < 0.82 else log_uniform(rng, 1.2, 2) ** rng.choice([-1, 1])
    luma = _smoothed(planes[0], sigma / stretch, sigma * stretch)
    if kind < 0.15:
        luma = _filtered(planes[0], blur.disk(1.9 * sigma))
    elif kind < 0.3:
        share = np.float32(rng.uniform(0.1, 0.35))
        luma = (1 - share) * _smoothed(planes[0], 0.8 * sigma, 0.8 * sigma) + share * _smoothed(luma, sigma, sigma)
    chroma = sigma * rng.uniform(0.5, 0.8)
    return [luma, *(_smoothed(plane, chroma / stretch, chroma * stretch**2) for plane in planes[1:])]


def _unsharp(planes: Planes, width: float, amount: float) -> Planes:
    return [planes[0] + np.float32(amount) * (planes[0] - _smoothed(planes[0], width, width)), *planes[1:]]


def add_noise(rng: Generator, planes: Planes, sigma: float, correlated: float) -> tuple[Planes, bool]:
    """Noise of about that σ, and whether it is white and even. `correlated` is the chance that it is not white."""
    if not sigma:
        return planes, True
    noises, white = [rng.standard_normal(plane.shape, np.float32) for plane in planes], True
    if sigma > 1.5 and rng.random() < correlated:  # demosaicing and in-camera filters; chroma gets blotches
        widths, white = [rng.uniform(0.4, 1.0), *[rng.uniform(0.5, 1.6)] * 2], False
        noises = [_smoothed(noise, width, width) for noise, width in zip(noises, widths, strict=False)]
        gains = min(1, 10 / sigma) * np.array([1, *[rng.uniform(0.3, 1)] * 2])
        noises = [noise * np.float32(gain / noise.std()) for noise, gain in zip(noises, gains, strict=False)]
    if sigma > 1.5 and rng.random() < 0.16:  # photon noise, or the same after a gamma curve: worst in the shadows
        level, white = planes[0] / 255 if rng.random() < 0.5 else 1 - planes[0] / 255, False
        noises[0] *= np.sqrt(0.2 + 1.6 * np.clip(level, 0, 1))
    return [plane + np.float32(sigma) * noise for plane, noise in zip(planes, noises, strict=True)], white


def fit_softness(sharp: Array, soft: Array) -> tuple[float, float]:
    """The Gaussian that best turns one picture into the other, by least squares on their cosine transforms."""
    before, after = (fft.dctn(picture - picture.mean()) for picture in (sharp, soft))
    down, across = (np.arange(n) / (2 * n) for n in sharp.shape)
    power, cross = before * before, before * after

    def error(sigmas: Array) -> float:
        rows, columns = gaussian_response(sigmas[0], down), gaussian_response(sigmas[1], across)
        return float(rows**2 @ power @ columns**2 - 2 * rows @ cross @ columns)

    found = optimize.minimize(error, [0.6, 0.6], method="Nelder-Mead", options={"xatol": 0.01, "fatol": np.inf}).x
    return abs(float(found[0])), abs(float(found[1]))


def degrade(
    rng: Generator,
    truth: Planes,
    soft: bool,
    overlay: tuple[Array, Array] | None = None,
    scale: int = 2,
    sharpened: bool = False,
) -> Degraded:
    """Lens, sensor, sharpening and perhaps a codec; then perhaps an enlargement, an overlay and another codec."""
    size = np.array(truth[0].shape[1:]) // scale
    compressed, stretched = rng.random() < (0.88 if soft else 0.62), soft and rng.random() < 0.3
    seen = truth
    if soft and (not stretched or rng.random() < 0.25):
        seen = lens(rng, truth, scale * log_uniform(rng, 0.3, 0.9 if stretched else 1.5))
    first = size
    if stretched:
        factors = log_uniform(rng, 1.15, 3.1) ** np.array([1, 1] if rng.random() < 0.85 else rng.permutation([1, 0.3]))
        first = 2 * np.rint(size / factors / 2).astype(int)
    odds = [0.17, 0.58, 0.17, 0.08] if compressed or soft else [0.6, 0.3, 0.08, 0.02]
    odds = [0.1, 0.35, 0.15, 0.4] if sharpened else [0, 0.65, 0.2, 0.15] if stretched else odds
    clean = resized(seen, first, _KERNELS[rng.choice(4, p=odds)])
    halos = np.zeros(len(HALO_WIDTHS))
    if rng.random() < (0.06 if soft else 0.16) or sharpened:
        width, amount = log_uniform(rng, 0.6, 2), rng.uniform(0.3, 1 if soft else 2.2)
        clean, stored = _unsharp(clean, width, amount), np.log(width * size[0] / first[0])
        halos = amount * np.array([np.interp(stored, np.log(HALO_WIDTHS), own) for own in np.eye(len(halos))])
    if compressed or soft:
        sigma = 0.0 if rng.random() < 0.7 else log_uniform(rng, 1, 10)
    else:
        sigma = rng.uniform(0, 1.6) if rng.random() < 0.45 else min(rng.lognormal(2.15, 0.6), 40)
    low, white = add_noise(rng, clean, sigma, 0.55 if compressed else 0.16)
    if rng.random() < (0.55 if stretched else 0.06 * compressed):
        low, white = round_trip(low, *random_codec(rng)), False
    if stretched:
        kernel = _KERNELS[rng.choice(4, p=[0, 0.42, 0.18, 0.4])]
        low, clean, white = resized(low, size, kernel), resized(clean, size, kernel), False
    middle = len(truth[0]) // 2
    softness = fit_softness(resized([truth[0][middle:][:1]], size, BOX)[0][0], clean[0][middle])
    if overlay:
        truth, low, clean = (overlaid(planes, *overlay) for planes in (truth, low, clean))
    low = round_trip(low, *random_codec(rng)) if compressed else [np.clip(plane, 0, 255).round() for plane in low]
    return Degraded(truth, low, clean, sigma if white and not compressed else -1, softness, halos)


def overlaid(planes: Planes, opacity: Array, colour: Array) -> Planes:
    masks = (resized([opacity[None]], plane.shape[1:], BOX)[0] for plane in planes)
    return [plane + mask * (level - plane) for plane, mask, level in zip(planes, masks, colour, strict=True)]
