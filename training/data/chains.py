"""Random chains of degradations: a camera, then up to three generations of rescaling and compression."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from training.data.codecs import Quality, random_codec, round_trip
from training.data.degradations import (
    BOX,
    KERNELS,
    Planes,
    add_noise,
    fit_softness,
    lens,
    overlaid,
    resized,
    smoothed,
    unsharp,
)
from training.data.fields import deinterlaced
from training.data.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.operators.deconvolve import HALO_WIDTHS


@dataclass(frozen=True)
class Mix:
    """The shares of the kinds of source in a set. The rest are sharp, and were compressed once."""

    uncompressed: float
    soft: float  # through a soft lens
    copied: float  # compressed, rescaled and compressed again
    interlaced: float
    quality: Quality
    sharpened: float = 0.08  # of all kinds, the share that a camera has sharpened
    overlaid: float = 0.12  # and the share with subtitles or bars, added last
    noisy: float = 0.25  # of the compressed ones
    grain: tuple[float, float] = 1, 10  # the range of their noise's σ
    blur: tuple[float, float] = 0.3, 1.5  # the range of a soft lens's σ
    tape: float = 0.18  # of the soft ones, the share that is softer along one axis
    soft_uncompressed: float = 0.1  # and the share that sees no codec
    quiet: float = 0.55  # of the uncompressed ones, the share with next to no noise
    scalers: tuple[float, ...] = 0.14, 0.6, 0.18, 0.08  # the odds of each of KERNELS, before a codec

    def kind(self, rng: Generator) -> str:
        shares = {name: getattr(self, name) for name in ("uncompressed", "soft", "copied", "interlaced")}
        return str(rng.choice([*shares, "compressed"], p=[*shares.values(), 1 - sum(shares.values())]))


@dataclass(frozen=True)
class Degraded:
    """A clip's truth and its damaged copy, with labels that say what was done to it."""

    truth: Planes
    low: Planes
    clean: Array  # the luma of `low` without its noise and compression
    noise: float  # σ of the noise if it is white, or else -1
    softness: tuple[float, float]  # σ of the Gaussian nearest to the whole chain, in `low`'s pixels; vertical first
    compression: float  # the root mean square of what the codecs changed in luma
    halos: Array  # the amount of sharpening at each of HALO_WIDTHS
    interlaced: bool


def _generation(rng: Generator, planes: Planes, quality: Quality, off_grid: float) -> tuple[Planes, float]:
    """Pass a clip through a codec once, and return it with the variance that this adds.

    With probability `off_grid`, the picture was cropped afterwards, so the codec's blocks lie off its grid.
    """
    down, across = rng.integers(8, size=2) * (rng.random() < off_grid)
    steps = (2, 1, 1)[: len(planes)]
    padded = [
        np.pad(p, [(0, 0), (k * down, 0), (k * across, 0)], "reflect") for p, k in zip(planes, steps, strict=True)
    ]
    coded = round_trip(padded, *random_codec(rng, quality))
    coded = [p[:, k * down :, k * across :] for p, k in zip(coded, steps, strict=True)]
    return coded, float(np.square(coded[0] - np.clip(planes[0], 0, 255)).mean())


def _earlier_size(rng: Generator, size: Array) -> Array:
    """Choose the size that a copy had before.

    Most were enlarged, some more one way than the other, and a few were shrunk.
    """
    factor = log_uniform(rng, 1.1, 3.1) if rng.random() < 0.8 else log_uniform(rng, 0.7, 1.1)
    factors = factor ** np.array([1, 1] if rng.random() < 0.85 else rng.permutation([1, 0.3]))
    return 2 * np.rint(size / factors / 2).astype(int)


def _captioned(rng: Generator, scenes: Scenes, clips: list[Planes]) -> list[Planes]:
    opacity, colour = scenes.overlay(rng)
    if colour[0] > 128 and rng.random() < 0.6:  # subtitles have a dark outline
        outline = cv2.dilate(opacity, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(rng.choice([5, 7])),) * 2))
        clips = [overlaid(planes, outline, floats([16, 128, 128])[: len(planes)]) for planes in clips]
    return [overlaid(planes, opacity, colour[: len(planes)]) for planes in clips]


def degrade(rng: Generator, scenes: Scenes, truth: Planes, mix: Mix, scale: int = 2) -> Degraded:
    """Damage a clip at random, and shrink it by `scale`.

    It goes through a lens, a sensor, sharpening and noise. A copy then meets codecs at other sizes. Last come any
    overlay and the final codec.
    """
    size, kind = np.array(truth[0].shape[1:]) // scale, mix.kind(rng)
    raw, copied, seen = kind == "uncompressed", kind == "copied", truth
    if kind == "soft" or rng.random() < (0.15 if raw or copied else 0.1 * (kind == "interlaced")):
        seen = lens(rng, truth, scale * log_uniform(rng, *(mix.blur if kind == "soft" else (0.3, 0.9))), mix.tape)
    if not raw and rng.random() < 0.1:  # the colour of tape bleeds sideways
        width = scale * rng.uniform(0.4, 1.4)
        seen = [seen[0], *(smoothed(plane, width / 3, width) for plane in seen[1:])]
    first, sharpened = _earlier_size(rng, size) if copied else size, rng.random() < mix.sharpened
    odds = [0.1, 0.35, 0.15, 0.4] if sharpened else [0.55, 0.35, 0.08, 0.02] if raw else mix.scalers
    kernel = KERNELS[rng.choice(4, p=odds)]
    clean, halos = resized(seen, first, kernel), np.zeros(len(HALO_WIDTHS))
    if sharpened:
        width, amount = log_uniform(rng, 0.6, 2), rng.uniform(0.3, 2.2)
        clean, stored = unsharp(clean, width, amount), np.log(width * size[0] / first[0])
        halos = amount * np.array([np.interp(stored, np.log(HALO_WIDTHS), unit) for unit in np.eye(len(halos))])
    if raw:
        sigma = rng.uniform(0, 1.6) if rng.random() < mix.quiet else min(rng.lognormal(2.15, 0.6), 40)
    else:
        sigma = log_uniform(rng, *mix.grain) * (rng.random() < mix.noisy)
    low, white = add_noise(rng, clean, sigma, 0.16 if raw else 0.6)
    variance, last = 0.0, mix.quality
    if copied:
        for step in [_earlier_size(rng, size)] * (rng.random() < 0.2) + [size]:
            low, added = _generation(rng, low, mix.quality, 0.3) if rng.random() < 0.85 else (low, 0)
            kernel, variance = KERNELS[rng.choice(4, p=[0, 0.45, 0.2, 0.35])], variance + added
            low, clean = resized(low, step, kernel), resized(clean[:1], step, kernel)
        last = Quality(mix.quality.crf - 3, (2, mix.quality.quantisers[1] / 2), mix.quality.older)
    middle = len(truth[0]) // 2
    softness = fit_softness(resized([truth[0][middle:][:1]], size, BOX)[0][0], clean[0][middle])
    if rng.random() < mix.overlaid:
        truth, low, clean = _captioned(rng, scenes, [truth, low, clean])
    if kind == "interlaced":
        woven = deinterlaced(rng, low)
        low, variance = woven, float(np.square(woven[0] - low[0]).mean())
    elif raw or (kind == "soft" and rng.random() < mix.soft_uncompressed):
        low = [np.clip(plane, 0, 255).round() for plane in low]
    else:
        low, added = _generation(rng, low, last, 0.15)
        variance += added
    known = sigma if white and not variance else -1
    return Degraded(truth, low, clean[0], known, softness, variance**0.5, halos, kind == "interlaced")
