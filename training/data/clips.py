"""Examples for the video networks: a degraded clip with its truth, its flows and what would be measured of it."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from training.data.chains import Degraded, Mix, degrade
from training.data.degradations import BICUBIC, Example, as_planes, frame_order, resized, to_bytes
from training.data.scenes import Scenes, log_uniform
from training.data.teachers import Teacher
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import Condition, read
from vsr_cli.estimate.motion import estimate_flow, invert

GREY = 0.07  # the share of clips without colour
_ORIGINAL_SIGMAS = 0.4, 0.8  # in the truth's pixels; any softer, and a network would learn to leave soft footage soft


def each_blurred(clip: Array, sigma: float) -> Array:
    return np.stack([np.atleast_3d(cv2.GaussianBlur(frame, (0, 0), sigma)) for frame in clip])


def perhaps_softened(rng: Generator, clip: Array, share: float) -> Array:
    """Blur that share of clips a little, since most real video is softer than a shrunken photograph."""
    return each_blurred(clip, log_uniform(rng, 0.4, 1.1)) if share and rng.random() < share else clip


def _with_deliberate_look(rng: Generator, clip: Array) -> tuple[Array, bool]:
    """Sometimes add softness or halos that belong to the truth, and so are to be kept.

    Also return whether it is soft.
    """
    if blurred := rng.random() < 0.13:
        clip = each_blurred(clip, log_uniform(rng, 0.4, 2))
    if rng.random() < 0.13:
        clip = clip + rng.uniform(0.4, 1.6) * (clip - each_blurred(clip, rng.uniform(0.6, 1.3)))
    return floats(np.clip(clip, 0, 255)), blurred


def _with_camera_chroma(rng: Generator, clip: Array) -> Array:
    """Make chroma like a video camera's, which is softer than a shrunken photograph's and trembles a little."""
    tremble = rng.uniform(0, 4) * rng.standard_normal(clip[..., 1:].shape, np.float32)
    return np.concatenate([clip[..., :1], each_blurred(clip[..., 1:] + tremble, log_uniform(rng, 0.8, 2.2))], -1)


def _flows(luma: Array) -> Example:
    back = [estimate_flow(luma[t], luma[max(t - 1, 0)]) for t in range(len(luma))]
    return {"back": np.array(back, np.float16), "ahead": np.roll(np.array([*map(invert, back)], np.float16), -1, 0)}


def example(rng: Generator, made: Degraded) -> Example:
    """Turn a damaged clip into the arrays that are stored.

    Chroma is (frames, height, width, 2), with neutral at zero.
    """
    count = len(made.low[0])
    order = np.arange(count) if made.interlaced else frame_order(rng, count)
    colour = np.float32(rng.random() > GREY)
    chroma, true_chroma = ((np.stack(planes[1:], -1)[order] - 128) * colour for planes in (made.low, made.truth))
    low = made.low[0][order]
    return _flows(low) | {
        "low": to_bytes(low),
        "chroma": chroma.astype(np.float16),
        "clean": made.clean[order].astype(np.float16),
        "truth": to_bytes(made.truth[0][order]),
        "true_chroma": true_chroma.astype(np.float16),
        "labels": floats([made.noise, *made.softness, made.compression, made.interlaced]),
    }


def measured(made: Example) -> Array:
    """Return the softness and compression that `fuse` would tell the network of for the middle frame."""
    frames, middle = floats(made["low"]), len(made["low"]) // 2
    found = Condition.of([read(frame) for frame in frames[max(middle - 2, 0) : middle + 1]])
    return floats([found.softness.down, found.softness.across, found.compression])


def video(
    scenes: Scenes,
    rng: Generator,
    mix: Mix,
    own_look: bool,
    camera_chroma: float = 0,
    teacher: Teacher | None = None,
    soft_truth: float = 0,
    soft_original: float = 0,
) -> Iterator[Example]:
    """Yield one example of video. A camera's halos are never to be removed unasked, so only the truth may have any.

    `soft_truth` is the share of examples whose truth is itself a little soft, as most real video is.
    `soft_original` is the share whose truth is only just soft, and whose labels say so, as the meter would. They teach
    that a slight softness may belong to the original, and must not be undone in full.
    """
    drawn = perhaps_softened(rng, scenes.draw(rng), soft_truth)
    own_sigma = rng.uniform(*_ORIGINAL_SIGMAS) if soft_original and rng.random() < soft_original else 0
    drawn = each_blurred(drawn, own_sigma) if own_sigma else drawn
    if camera_chroma and rng.random() < camera_chroma:
        drawn = _with_camera_chroma(rng, drawn)
    clip, blurred = _with_deliberate_look(rng, drawn) if own_look else (drawn, False)
    made = example(rng, degrade(rng, scenes, as_planes(clip), replace(mix, sharpened=0), 2))
    if soft_original:
        made["own_softness"] = np.asarray(own_sigma / 2, np.float32)
    if own_sigma:
        made["labels"][1:3] = np.hypot(made["labels"][1:3], own_sigma / 2)
    # A blurred truth stands for `--sharpen 0`, which tells the network of no softness.
    made["measured"] = measured(made) * floats([not blurred, not blurred, 1])
    if teacher:
        shown = zip(made["low"], made["chroma"], strict=True)
        large = [teacher(luma, chroma) for luma, chroma in shown]
        made["taught"] = resized([floats(large)], made["truth"].shape[1:], BICUBIC)[0].astype(np.float16)
    yield made
