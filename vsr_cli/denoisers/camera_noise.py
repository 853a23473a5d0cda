"""Adapt a white-noise denoiser to camera noise: undo clipping, and remove blotches at half size."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.noise import Noise
from vsr_cli.parallel import fork

PlaneStream = Iterable[Sequence[Array]]
_CHROMA_SHAPE = np.array([1, 0.5, 0.25, 0.12, 0.08, 0.05])
_TYPICAL = 2.8  # σ of a camera's luma noise


def effective_noise(noise: Sequence[Noise], lone: bool) -> list[Noise]:
    """Return the noise to filter for, given the noise that was measured. White noise is unchanged.

    Correlated noise in a lone picture needs more: a group's blocks overlap and share it, and JPEG hides faint noise
    in just the flat blocks where it is measured. Chroma that JPEG has flattened still has blotches between blocks.
    """
    if not noise[0].bands:
        return list(noise)
    models = [noise[0].scaled(2.1 * math.sqrt(_TYPICAL / max(noise[0].sigma, 0.3)) if lone else 1.2)]
    for chroma in noise[1:]:
        measured = np.array(chroma.bands or [chroma.sigma] * len(_CHROMA_SHAPE)) * (2 if lone else 1.2)
        models.append(Noise.coloured(np.maximum(measured, models[0].bands[0] * _CHROMA_SHAPE * (1 if lone else 0.3))))
    return models


def halve(plane: Array) -> Array:
    return cv2.resize(plane, (-(-plane.shape[1] // 2), -(-plane.shape[0] // 2)), interpolation=cv2.INTER_AREA)


def _at_half_size(noise: Noise, share: float) -> Noise:
    """Return the noise that a plane has after it is halved, which doubles every frequency.

    `share` is the factor on σ. It is ½ in theory, and more where blotches dominate.
    """
    a, b, c, *_ = noise.bands or [noise.sigma] * 3
    return replace(Noise.coloured(share * np.array([a, a, a, b, (b + c) / 2, c])), curve=noise.curve)


def at_two_scales(
    denoise: Callable[[PlaneStream, Sequence[Noise]], Iterator[list[Array]]],
    frames: PlaneStream,
    noise: Sequence[Noise],
) -> Iterator[list[Array]]:
    """Denoise at full and at half size, and take the lowest frequencies from the smaller result.

    Correlated noise has blotches that are wider than a block, which a run at full size cannot see.
    """
    if not any(model.bands for model in noise):
        yield from denoise(frames, noise)
        return
    whole, halved = fork(frames)
    coarse = denoise(
        ([halve(p) for p in planes] for planes in halved),
        [_at_half_size(n, 0.8 if i else 0.5) for i, n in enumerate(noise)],
    )
    for fine, small in zip(denoise(whole, noise), coarse, strict=True):
        lows = (cv2.GaussianBlur(s - halve(f), (0, 0), 1.0) for f, s in zip(fine, small, strict=True))
        yield [
            f + cv2.resize(low, f.shape[::-1], interpolation=cv2.INTER_CUBIC) for f, low in zip(fine, lows, strict=True)
        ]


def unclip(plane: Array, sigma: float) -> Array:
    """Undo the bias of noise that was clipped at 0 and 255, which lifts the shadows and lowers the highlights."""
    if sigma < 1 or (plane.min() > 3 * sigma and plane.max() < 255 - 3 * sigma):
        return plane
    from scipy.special import ndtr  # slow to import, and seldom needed

    levels = np.arange(256.0)
    z = levels / sigma
    lift = sigma * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    bias = np.interp(np.arange(1024) / 4, levels + lift - lift[::-1], lift - lift[::-1])
    return plane - floats(bias)[np.clip(plane * 4 + 0.5, 0, 1023).astype(np.int16)]
