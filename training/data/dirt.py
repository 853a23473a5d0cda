"""Examples for the network that finds dirt: three pictures of a grainy, unsteady film, with dust and hairs on them."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from training.data.codecs import Quality, random_codec, round_trip
from training.data.degradations import Example, smoothed
from training.data.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.networks import dirt
from vsr_cli.operators import subpixel
from vsr_cli.pipeline.frame import Frame
from vsr_cli.stages.repair.alignment import AlignedPictures

_CLEAN, _COMPRESSED, _AT_AN_END = 0.2, 0.45, 0.15  # shares of the examples
_FINER = 4  # dirt is drawn at this many times the picture's size
_VISIBLE = 2.0  # levels by which dirt must change a pixel to count


class BusyScenes(Scenes):
    """Mostly real video, small and fast, since limbs and leaves are what passes for dirt."""

    real, most_shrunk, longest_step = 0.65, 3.5, 3


def _draw_hair(rng: Generator, canvas: Array, start: complex) -> None:
    is_scuff = rng.random() < 0.35  # a short upright mark, from the film rubbing as it runs
    heading = np.pi / 2 if is_scuff else rng.uniform(0, 2 * np.pi)
    headings = heading + np.cumsum(rng.normal(0, 0.04 if is_scuff else rng.uniform(0.05, 0.4), rng.integers(3, 24)))
    points = start + _FINER * np.cumsum(2 * np.exp(1j * headings))
    thickness = round(_FINER * rng.uniform(0.6, 1.8))
    cv2.polylines(canvas, [np.stack([points.real, points.imag], 1).astype(np.int32)], False, 255, thickness)


def _draw_speck(rng: Generator, canvas: Array, centre: complex) -> None:
    angles = np.linspace(0, 2 * np.pi, rng.integers(4, 13), endpoint=False)
    angles = angles + rng.normal(0, 0.25, len(angles))
    outline = np.exp(rng.normal(0, rng.uniform(0.05, 0.45), len(angles))) * np.exp(1j * angles)
    outline = (outline.real + 1j * outline.imag * rng.uniform(0.4, 1)) * np.exp(2j * np.pi * rng.random())
    points = centre + _FINER * log_uniform(rng, 0.7, 10 if rng.random() < 0.5 else 4) * outline
    cv2.fillPoly(canvas, [np.stack([points.real, points.imag], 1).astype(np.int32)], 255)


def _dirtied(rng: Generator, luma: Array, count: int, softness: float) -> Array:
    """Lay that many dark or light marks over a picture."""
    side = len(luma)
    for _ in range(count):
        canvas = np.zeros((_FINER * side,) * 2, np.uint8)
        (_draw_hair if rng.random() < 0.2 else _draw_speck)(rng, canvas, complex(*rng.uniform(0, _FINER * side, 2)))
        cover = floats(cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA)) / 255
        opacity = cv2.GaussianBlur(cover, (0, 0), softness * rng.uniform(0.8, 1.3)) * min(rng.uniform(0.15, 1.2), 1)
        luma = luma + opacity * (rng.choice([rng.uniform(0, 45), rng.uniform(200, 255)]) - luma)
    return floats(luma)


def _as_film(rng: Generator, clip: Array) -> Array:
    """Give a clip some softness, weave, flicker and grain."""
    if rng.random() < 0.35:
        clip = smoothed(clip, *[rng.uniform(0.4, 1.3)] * 2)
    weave, flicker = (rng.uniform(0, most) * (rng.random() < 0.4) for most in (1.5, 0.04))
    for frame in clip:
        matrix = np.hstack([np.eye(2), rng.normal(0, weave, (2, 1))])
        moved = cv2.warpAffine(frame, matrix, frame.shape, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        frame[:] = moved * (1 + rng.normal(0, flicker))
    grain = smoothed(rng.standard_normal(clip.shape, np.float32), *[rng.uniform(0.2, 1)] * 2)
    return floats(clip + log_uniform(rng, 0.5, 6) * grain / grain.std())


def dirty_film(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Yield one example, in the network's cells. The sources and the truth are differences from the picture."""
    clean = _as_film(rng, floats(scenes.draw(rng)[..., 0]))
    density, softness = log_uniform(rng, 1.5, 10) * (rng.random() > _CLEAN), log_uniform(rng, 0.3, 1.1)
    film = np.stack([_dirtied(rng, frame, rng.poisson(density), softness) for frame in clean])
    position = rng.choice([0, 2]) if rng.random() < _AT_AN_END else 1
    is_dirt = np.abs(film - clean)[position] > _VISIBLE
    if rng.random() < _COMPRESSED:
        (film,) = round_trip([film], *random_codec(rng, Quality(crf=20, quantisers=(2, 6))))
    window = [Frame([floats(frame.clip(0, 255).round())]) for frame in film]
    luma, near = window[position].planes[0], AlignedPictures.of(window, int(position))
    assert near
    sources = [*near.lumas, dirt.surroundings(luma)]
    planes = {
        "sources": [source - luma for source in sources],
        "truth": [(clean[position] - luma) * is_dirt],
        "is_dirt": [floats(is_dirt)],
    }
    cells = {name: np.concatenate([subpixel.pixel_unshuffle(floats(p)) for p in each]) for name, each in planes.items()}
    cells["features"] = dirt.features(luma, sources, near.flows, near.times)
    yield {name: values.astype(np.float16) for name, values in cells.items()}
