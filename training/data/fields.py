"""Interlaced video, and examples for the deinterlacing networks."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from training.data.codecs import interlaced_codec, round_trip
from training.data.degradations import (
    BICUBIC,
    BILINEAR,
    BOX,
    LANCZOS,
    Example,
    Planes,
    add_noise,
    as_planes,
    frame_order,
    overlaid,
    resized,
    to_bytes,
)
from training.data.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.media.colour import Colour
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.fields import field_features
from vsr_cli.operators import subpixel
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.sources.cadence import Cadence
from vsr_cli.stages.deinterlace.fusion import neighbours
from vsr_cli.stages.deinterlace.stage import progressive


def _progressive(scenes: Scenes, rng: Generator) -> Array:
    """Draw frames that are to give one field each.

    They range from aliased to soft, and some have noise, a caption or a cut.
    """
    clip, side = as_planes(scenes.draw(rng)), scenes.side // 2
    if rng.random() < 0.15:
        clip[0][rng.integers(1, scenes.length) :] = scenes.draw(rng)[0, ..., 0]
    if rng.random() < 0.15:
        clip = overlaid(clip, *scenes.overlay(rng))
    if rng.random() < 0.75:
        frames = resized(clip, (side, side), (BICUBIC, LANCZOS, BOX, BILINEAR)[rng.choice(4, p=[0.5, 0.2, 0.15, 0.15])])
    else:
        frames = [clip[0][:, :side, :side]]
    if rng.random() < 0.2:  # a camera's anti-flicker filter, and tape
        across, down = rng.uniform(0.3, [1.5, 0.8])
        frames = [np.stack([cv2.GaussianBlur(frame, (0, 0), across, sigmaY=down) for frame in frames[0]])]
    noisy, _ = add_noise(rng, frames, log_uniform(rng, 1, 10) * (rng.random() < 0.25), 0.5)
    return np.clip(noisy[0], 0, 255)[frame_order(rng, scenes.length)]


def _pixel_format(planes: Planes) -> PixelFormat:
    return PixelFormat("yuv", 8, (2, 2)) if len(planes) > 1 else PixelFormat("grey", 8)


def _interlaced(rng: Generator, truth: Planes) -> tuple[Planes, list[Planes]]:
    """Interlace and compress a clip. Return the woven frames, and each frame that bwdif makes of them."""
    woven = [plane[::2].copy() for plane in truth]
    for frames_woven, plane in zip(woven, truth, strict=True):
        frames_woven[:, 1::2] = plane[1::2, 1::2]
    woven = round_trip(woven, *interlaced_codec(rng)) if rng.random() < 0.85 else woven
    frames = ([to_bytes(plane) for plane in frame] for frame in zip(*woven, strict=True))
    return woven, [
        [*map(floats, planes)] for planes in separate_fields(frames, _pixel_format(truth), shape_of(truth[0]), "tff")
    ]


def deinterlaced(rng: Generator, planes: Planes) -> Planes:
    """Take one field from each frame, and make frames of them again with `sr`'s deinterlacer."""
    count = len(planes[0])
    woven, _ = _interlaced(rng, [np.pad(plane, [(0, count % 2), (0, 0), (0, 0)], "reflect") for plane in planes])
    source = (Frame([*map(floats, frame)], time=FrameTime(cadence="v")) for frame in zip(*woven, strict=True))
    frames = [
        frame.planes for frame in progressive(source, Cadence("v", "tff", "fields"), _pixel_format(planes), Colour())
    ]
    return [np.stack(plane) for plane in zip(*frames[:count], strict=True)]


def fields(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Yield examples for the deinterlacer.

    The truth keeps its noise, since it should not decide how much grain stays.
    """
    truth = _progressive(scenes, rng)
    frames = [planes[0] for planes in _interlaced(rng, [truth])[1]]
    sequence = [Frame([frame]) for frame in frames]
    for index in rng.permutation(len(frames))[:5].tolist():
        others, flows = zip(*neighbours(sequence, index), strict=True)
        features = field_features(frames[index], [planes[0] for planes in others], flows, bool(index % 2))
        wanted = subpixel.pixel_unshuffle((truth[index] - frames[index])[:: -1 if index % 2 else 1] / UNIT)
        yield {"features": features.astype(np.float16), "wanted": wanted.astype(np.float16)}
