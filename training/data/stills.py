"""Training examples for single pictures: shrunk by any kernel, and perhaps soft, noisy or compressed."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator
from PIL.Image import Resampling

from training.data.degradations import BICUBIC, BILINEAR, BOX, LANCZOS, Example, add_noise, lens, resized, to_bytes
from training.data.scenes import Scenes, log_uniform
from training.data.screenshots import screenshot
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import measure
from vsr_cli.estimate.noise import estimate_noise
from vsr_cli.methods.fuse.measure import inverse_filter
from vsr_cli.methods.fuse.recipes.picture import what_to_undo
from vsr_cli.methods.options import MethodOptions
from vsr_cli.operators.colour import to_luma_chroma, to_rgb

_TILES = 5  # from each damaged picture
TILE = 48  # pixels a side of an example's input
_KERNELS = BICUBIC, LANCZOS, BOX, BILINEAR
_PHOTOGRAPH_ODDS = 0.6, 0.12, 0.23, 0.05
_SCREEN_ODDS = 0.2, 0.05, 0.7, 0.05  # a screen shades each pixel by how much of it a letter covers, as a box does


def random_kernel(rng: Generator, is_text: bool) -> Resampling:
    """Pick the kernel that shrinks a photograph or a screenshot."""
    return _KERNELS[rng.choice(len(_KERNELS), p=_SCREEN_ODDS if is_text else _PHOTOGRAPH_ODDS)]


def _camera_noise(rng: Generator, rgb: Array, grey: bool) -> Array:
    """Add what demosaicing and a camera's own filters leave, which is soft grain and wider blotches of colour."""
    widths, sigma = (rng.uniform(0.3, 1.0), *[rng.uniform(0.5, 1.8)] * 2), log_uniform(rng, 1, 7)
    sigmas = sigma, *[sigma * rng.uniform(0.4, 1.5) * (not grey)] * 2
    noises = (cv2.GaussianBlur(rng.standard_normal(rgb.shape[1:], np.float32), (0, 0), width) for width in widths)
    planes = to_luma_chroma(list(rgb))
    gain = np.exp(rng.uniform(-1.2, 0.4) * (planes[0] / 255 - 0.4))  # after gamma, usually worst in the shadows
    return floats(to_rgb([p + gain * level * n / n.std() for p, level, n in zip(planes, sigmas, noises, strict=True)]))


def with_noise(rng: Generator, rgb: Array, grey: bool) -> Array:
    """Add a camera's noise, or grain that is alike in all channels, or separate noise in each, at one strength or
    three.
    """
    if rng.random() < 0.45:
        return _camera_noise(rng, rgb, grey)
    sigma, kind = log_uniform(rng, 0.8, 30), rng.random()
    if grey or kind < 0.15:
        return np.asarray(rgb + add_noise(rng, [rgb[1:2]], sigma, 0.4)[0][0] - rgb[1:2])
    gains = np.exp(rng.uniform(-1.6, 0.3, 3)) if kind < 0.55 else np.ones(3)
    return np.asarray(rgb + (add_noise(rng, [rgb], sigma, 0.3)[0][0] - rgb) * floats(gains)[:, None, None])


def saved_as_photograph(rng: Generator, rgb: Array, poor: bool) -> Array:
    """Pass a picture through JPEG or WebP at a random quality, which is lower if it is to be `poor`."""
    quality, bgr = int(rng.triangular(*((12, 60, 98) if poor else (25, 82, 98)))), np.dstack(list(rgb[::-1]))
    sampling = cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420 if rng.random() < 0.8 else cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
    if rng.random() < 0.12:
        saved = cv2.imencode(".webp", bgr, [cv2.IMWRITE_WEBP_QUALITY, quality])
    else:
        saved = cv2.imencode(
            ".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
        )
    return np.moveaxis(np.asarray(cv2.imdecode(saved[1], cv2.IMREAD_COLOR)), -1, 0)[::-1]


def _degraded(
    rng: Generator, truth: Array, scale: int, kernel: Resampling, grey: bool, keeps_softness: bool
) -> Iterator[Example]:
    """Damage an RGB picture, and yield a few tiles of it.

    Its noise, softness and compression are measured on the whole picture by `sr`'s own code, so that the network learns
    how far to trust them. With `keeps_softness`, it is treated as under `--sharpen 0`.
    """
    side, soft, compressed = truth.shape[1] // scale, rng.random() < 0.14 and not keeps_softness, rng.random() < 0.38
    seen = lens(rng, [truth], scale * log_uniform(rng, 0.4, 1.5))[0] if soft else truth
    (clean,) = resized([seen], (side, side), kernel)
    low = to_bytes(with_noise(rng, clean, grey) if rng.random() < (0.33 if compressed else 0.5) else clean)
    low = saved_as_photograph(rng, low, poor=rng.random() < 0.2) if compressed else low
    double = truth if scale == 2 else resized([truth], (2 * side, 2 * side), LANCZOS)[0]
    low, clean, double, fine = (floats(to_luma_chroma(list(floats(rgb)))) for rgb in (low, clean, double, truth))

    sigmas = [estimate_noise([[plane]], index > 0).sigma for index, plane in enumerate(low)]
    found, hints = what_to_undo(measure([low[0]]), sigmas, MethodOptions(sharpen=0 if keeps_softness else 1))
    for luma in low[0], clean[0]:
        if (boost := inverse_filter(luma, found)) is not None:
            luma += boost
    labels = {"hints": hints.as_inputs(), "has_fine": np.asarray(scale == 4, np.float32)}
    fine = fine[:1] if scale == 4 else np.zeros((1, 4 * side, 4 * side))
    for tile in rng.permutation((side // TILE) ** 2)[:_TILES]:
        y, x = np.multiply(divmod(tile, side // TILE), TILE)
        parts = ("low", low, 1), ("clean", clean, 1), ("double", double, 2), ("fine", fine, 4)
        cut = {name: values[:, k * y : k * (y + TILE), k * x : k * (x + TILE)] for name, values, k in parts}
        yield {name: values.astype(np.float16) for name, values in cut.items()} | labels


def pictures(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Yield tiles of one picture or screenshot, damaged in three ways."""
    is_text, grey, is_soft = rng.random(3) < (0.08, 0.1, 0.3)
    picture = (screenshot(rng, scenes, 2) if is_text else scenes.draw(rng))[0]
    if is_soft := is_soft and not is_text:  # softness that is part of the truth
        picture = cv2.GaussianBlur(picture, (0, 0), log_uniform(rng, 0.4, 1.8))
    planes = list(np.moveaxis(picture, -1, 0))
    truth = np.clip(floats([planes[0]] * 3 if grey else to_rgb(planes)), 0, 255)
    for scale in 2, 2, 4:
        yield from _degraded(rng, truth, scale, random_kernel(rng, is_text), grey, is_soft)
