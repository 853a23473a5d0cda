"""Training examples for single pictures: shrunk by any kernel, and perhaps soft, noisy or compressed."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from training.data.degradations import (
    BICUBIC,
    BILINEAR,
    BOX,
    LANCZOS,
    Example,
    add_noise,
    as_measured,
    fit_softness,
    lens,
    resized,
    to_bytes,
)
from training.data.scenes import Scenes, log_uniform
from training.data.teachers import Teacher
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.noise import estimate_noise
from vsr_cli.operators.colour import to_luma_chroma, to_rgb
from vsr_cli.operators.deconvolve import undo_gaussian

TILE = 48  # pixels a side of an example's input
_KERNELS, _ODDS = (BICUBIC, LANCZOS, BOX, BILINEAR), (0.6, 0.12, 0.23, 0.05)


def _camera_noise(rng: Generator, rgb: Array, grey: bool) -> Array:
    """What demosaicing and a camera's own filters leave: soft grain, and wider blotches of colour."""
    widths, sigma = (rng.uniform(0.3, 1.0), *[rng.uniform(0.5, 1.8)] * 2), log_uniform(rng, 1, 7)
    sigmas = sigma, *[sigma * rng.uniform(0.4, 1.5) * (not grey)] * 2
    noises = (cv2.GaussianBlur(rng.standard_normal(rgb.shape[1:], np.float32), (0, 0), width) for width in widths)
    planes = to_luma_chroma(list(rgb))
    gain = np.exp(rng.uniform(-1.2, 0.4) * (planes[0] / 255 - 0.4))  # after gamma, usually worst in the shadows
    return floats(to_rgb([p + gain * own * n / n.std() for p, own, n in zip(planes, sigmas, noises, strict=True)]))


def _noisy(rng: Generator, rgb: Array, grey: bool) -> Array:
    """A camera's noise, grain in all channels alike, or noise of its own in each, at one strength or three."""
    if rng.random() < 0.45:
        return _camera_noise(rng, rgb, grey)
    sigma, kind = log_uniform(rng, 0.8, 30), rng.random()
    if grey or kind < 0.15:
        return np.asarray(rgb + add_noise(rng, [rgb[1:2]], sigma, 0.4)[0][0] - rgb[1:2])
    gains = np.exp(rng.uniform(-1.6, 0.3, 3)) if kind < 0.55 else np.ones(3)
    return np.asarray(rgb + (add_noise(rng, [rgb], sigma, 0.3)[0][0] - rgb) * floats(gains)[:, None, None])


def _compressed(rng: Generator, rgb: Array, poor: bool) -> Array:
    quality, bgr = int(rng.triangular(*((12, 60, 98) if poor else (25, 82, 98)))), np.dstack(list(rgb[::-1]))
    sampling = cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420 if rng.random() < 0.8 else cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
    if rng.random() < 0.12:
        saved = cv2.imencode(".webp", bgr, [cv2.IMWRITE_WEBP_QUALITY, quality])
    else:
        saved = cv2.imencode(
            ".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
        )
    return np.moveaxis(np.asarray(cv2.imdecode(saved[1], cv2.IMREAD_COLOR)), -1, 0)[::-1]


def _degraded(rng: Generator, truth: Array, scale: int, grey: bool, count: int, poor: bool) -> Iterator[Example]:
    """`truth` is RGB. The noise is measured on the whole picture, as `sr` would, and `count` tiles are cut from it."""
    side, soft, compressed = truth.shape[1] // scale, rng.random() < 0.14, rng.random() < (0.68 if poor else 0.38)
    seen = lens(rng, [truth], scale * log_uniform(rng, 0.4, 1.5))[0] if soft else truth
    (clean,) = resized([seen], (side, side), _KERNELS[rng.choice(4, p=_ODDS)])
    low = to_bytes(_noisy(rng, clean, grey) if rng.random() < (0.33 if compressed else 0.5) / (1 + poor) else clean)
    low = _compressed(rng, low, poor) if compressed else low
    double = truth if scale == 2 else resized([truth], (2 * side, 2 * side), LANCZOS)[0]
    low, clean, double, fine = (floats(to_luma_chroma(list(floats(rgb)))) for rgb in (low, clean, double, truth))
    noise = [estimate_noise([[plane]], index > 0).sigma for index, plane in enumerate(low)]
    sigmas = (0.0, 0.0)
    if soft:
        sigmas = as_measured(rng, fit_softness(resized([fine[:1]], (side, side), BOX)[0][0], clean[0]))
        low[0], clean[0] = undo_gaussian(low[0], sigmas), undo_gaussian(clean[0], sigmas)
    said_compressed = compressed and rng.random() < 0.88  # the others were saved again as PNG
    hints = floats([*noise, said_compressed, np.mean(sigmas), scale == 4])
    fine = fine[:1] if scale == 4 else np.zeros((1, 4 * side, 4 * side))
    for tile in rng.permutation((side // TILE) ** 2)[:count]:
        y, x = np.multiply(divmod(tile, side // TILE), TILE)
        parts = ("low", low, 1), ("clean", clean, 1), ("double", double, 2), ("fine", fine, 4)
        cut = {name: values[:, k * y : k * (y + TILE), k * x : k * (x + TILE)] for name, values, k in parts}
        yield {name: values.astype(np.float16) for name, values in cut.items()} | {"hints": hints}


def pictures(scenes: Scenes, rng: Generator, teacher: Teacher | None = None) -> Iterator[Example]:
    """With a teacher, the truth is always crisp and the inputs are poorer."""
    picture, grey = scenes.draw(rng)[0], rng.random() < 0.1
    if not teacher and rng.random() < 0.3:  # softness that is part of the truth
        picture = cv2.GaussianBlur(picture, (0, 0), log_uniform(rng, 0.4, 1.8))
    planes = list(np.moveaxis(picture, -1, 0))
    truth = np.clip(floats([planes[0]] * 3 if grey else to_rgb(planes)), 0, 255)
    for scale, count in (2, 5), (2, 5), (4, 4):
        for made in _degraded(rng, truth, scale, grey, 3 if teacher else count, bool(teacher)):
            if teacher:
                made["taught"] = teacher(made["low"][0], np.dstack(list(made["low"][1:])) - 128)[None].astype(
                    np.float16
                )
            yield made
