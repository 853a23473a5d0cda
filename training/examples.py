"""What one drawn clip adds to each kind of training set."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

import vsr_cli
from training.codecs import interlaced_codec, round_trip
from training.damage import BICUBIC, BILINEAR, BOX, LANCZOS, Degraded, add_noise, as_planes, degrade, overlaid, resized
from training.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow, invert, resize_flow
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.temporal.deinterlace import Field, Interlaced, Picture, neighbours, progressive
from vsr_cli.networks.features import UNIT, sampled_rows
from vsr_cli.networks.fields import field_features
from vsr_cli.networks.patches import edge_patches
from vsr_cli.operators import subpixel
from vsr_cli.operators.deconvolve import undo_gaussian

Example = dict[str, Array]


def _degraded(scenes: Scenes, rng: Generator, soft: bool, clip: Array | None = None, scale: int = 2) -> Degraded:
    truth = as_planes(scenes.draw(rng) if clip is None else clip)
    return degrade(rng, truth, soft, scenes.overlay(rng) if rng.random() < 0.14 else None, scale)


def as_measured(rng: Generator, softness: tuple[float, float]) -> tuple[float, float]:
    """With errors like the measurement's own, so that the network learns how far to trust it."""
    down, across = np.array(softness) * np.exp(rng.normal(0, 0.08) + rng.normal(0, 0.03, 2)) + rng.normal(0, 0.04)
    return float(np.clip(down, 0, 1.8)), float(np.clip(across, 0, 1.8))


def _frame_order(rng: Generator, length: int) -> Array:
    """Now and then animation on twos, or a freeze frame with the same noise over and over."""
    kind, order = rng.random(), np.arange(length)
    return order // 2 * 2 if kind < 0.04 else np.minimum(order, 3) if kind < 0.06 else order


def _flows(low: Array, shape: tuple[int, int]) -> Example:
    back = [resize_flow(estimate_flow(low[t], low[max(t - 1, 0)]), shape) for t in range(len(low))]
    return {"back": np.array(back, np.float16), "ahead": np.roll(np.array([*map(invert, back)], np.float16), -1, 0)}


def to_bytes(values: Array) -> Array:
    return np.clip(values, 0, 255).round().astype(np.uint8)


def _fusion(low: Array, clean: Array, truth: Array, noise: float, blur: float) -> Example:
    halves = {"low": low.astype(np.float16), "clean": clean.astype(np.float16)}
    return halves | {"truth2": to_bytes(truth), "hints": floats([noise, blur])}


def sharp(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Sources whose look is to be kept: softness and halos are in the truth too, unless a blur is given."""
    clip = scenes.draw(rng)
    if rng.random() < 0.2:
        width = log_uniform(rng, 0.4, 2)
        clip = np.stack([np.atleast_3d(cv2.GaussianBlur(frame, (0, 0), width)) for frame in clip])
    if rng.random() < 0.2:
        width, amount = rng.uniform(0.6, 1.3), rng.uniform(0.4, 1.6)
        clip = np.stack([f + amount * (f - np.atleast_3d(cv2.GaussianBlur(f, (0, 0), width))) for f in clip])
    clip, told = floats(np.clip(clip, 0, 255)), rng.random() < 0.1
    made = _degraded(scenes, rng, told, clip)
    while made.halos.any() or (told and max(made.softness) > 0.65):
        made = _degraded(scenes, rng, told, clip)
    order = _frame_order(rng, len(clip))
    low, clean, truth = (planes[0][order] for planes in (made.low, made.clean, made.truth))
    yield _fusion(low, clean, truth, made.noise, told * float(np.mean(made.softness))) | _flows(low, low.shape[1:])


def soft(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Soft sources with a sharp truth, filtered as `fuse` filters them before its network."""
    made, order = _degraded(scenes, rng, rng.random() < 0.9), _frame_order(rng, scenes.length)
    sigmas = as_measured(rng, made.softness)
    low, clean = (np.stack([undo_gaussian(f, sigmas) for f in planes[0][order]]) for planes in (made.low, made.clean))
    flows = _flows(made.low[0][order], low.shape[1:])
    yield _fusion(low, clean, made.truth[0][order], made.noise, float(np.mean(sigmas))) | flows


def chroma(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Each chroma plane of a clip, with its luma as the guide."""
    is_soft = rng.random() < 0.3
    made, order = _degraded(scenes, rng, is_soft), _frame_order(rng, scenes.length)
    sigmas = as_measured(rng, made.softness) if is_soft else (0.0, 0.0)
    luma = np.stack([undo_gaussian(frame, sigmas) for frame in made.low[0][order]])
    shared = _flows(made.low[0][order], made.low[1].shape[1:]) | {"luma": luma.astype(np.float16)}
    for planes in zip(made.low[1:], made.clean[1:], made.truth[1:], strict=True):
        low, clean, truth = (plane[order] for plane in planes)
        yield _fusion(low, clean, truth, made.noise, float(np.mean(sigmas)) / 2) | shared


def softness(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """One clip degraded four ways, so that the content itself tells nothing."""
    clip = scenes.draw(rng)
    for is_soft in False, False, True, True:
        made = _degraded(scenes, rng, is_soft, clip)
        patches = edge_patches(made.low[0][rng.integers(len(clip))])
        yield {"patches": patches.astype(np.float16), "labels": floats([*made.softness, *made.halos])}


def halos(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """The same, with half of the examples sharpened."""
    truth = as_planes(scenes.draw(rng))
    for sharpened in False, False, False, True, True, True:
        made = degrade(rng, truth, rng.random() < 0.15, sharpened=sharpened)
        patches = edge_patches(made.low[0][rng.integers(scenes.length)])
        yield {"patches": patches.astype(np.float16), "labels": floats([*made.softness, *made.halos])}


def quadruple(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """A quarter-size clip as `fuse` doubles it, with the truth that the second stage should reach."""
    clip, is_soft = scenes.draw(rng), rng.random() < 0.2
    if rng.random() < 0.4:  # video is seldom as crisp as a shrunken photograph
        width = log_uniform(rng, 0.4, 1.3)
        clip = np.stack([np.atleast_3d(cv2.GaussianBlur(frame, (0, 0), width)) for frame in clip])
    made = _degraded(scenes, rng, is_soft, clip, 4)
    while made.halos.any():  # or the network would learn to soften whatever is crisp
        made = _degraded(scenes, rng, is_soft, clip, 4)
    doubled = list(vsr_cli.enlarge_video(floats(made.low[0]) / 255, sharpen=int(is_soft), parameters={"run_up": 2}))
    for time in 1, 3, 5:
        yield {"double": (255 * doubled[time]).astype(np.float16), "truth": to_bytes(made.truth[0][time])}


def _progressive(scenes: Scenes, rng: Generator) -> Array:
    """Frames that are to give one field each: from aliased to soft, some with noise, a caption or a cut."""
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
    return np.clip(noisy[0], 0, 255)[_frame_order(rng, scenes.length)]


def _interlaced(rng: Generator, truth: Array) -> tuple[Array, list[Array]]:
    """The woven frames after a codec, and what bwdif makes of them."""
    woven = truth[::2].copy()
    woven[:, 1::2] = truth[1::2, 1::2]
    woven = round_trip([woven], *interlaced_codec(rng))[0] if rng.random() < 0.85 else woven
    fields = separate_fields(([to_bytes(frame)] for frame in woven), PixelFormat("grey", 8), truth.shape[1:], "tff")
    return woven, [floats(planes[0]) for planes in fields]


def deinterlaced(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """Video as the deinterlacer leaves it, for the fusion network that follows it."""
    truth, side = as_planes(scenes.draw(rng)), scenes.side // 2
    truth = overlaid(truth, *scenes.overlay(rng)) if rng.random() < 0.12 else truth
    clean = resized(truth, (side, side), (BICUBIC, LANCZOS, BOX, BILINEAR)[rng.choice(4, p=[0.55, 0.2, 0.15, 0.1])])
    noisy, _ = add_noise(rng, clean, log_uniform(rng, 1, 10) * (rng.random() < 0.25), 0.5)
    woven, bobbed = _interlaced(rng, noisy[0])
    both = Picture.FIRST, Picture.SECOND
    source = (Interlaced([frame], [[f] for f in bobbed[2 * i : 2 * i + 2]], both) for i, frame in enumerate(woven))
    low = np.stack([frame.planes[0] for frame in progressive(source, "tff", "fields", 1, True)])
    rows = np.array([sampled_rows((side, side), time % 2) for time in range(len(low))], np.float16)
    yield _fusion(low, clean[0], truth[0], -1, 0) | _flows(low, (side, side)) | {"rows": rows}


def fields(scenes: Scenes, rng: Generator) -> Iterator[Example]:
    """The truth keeps its noise: a deinterlacer should not decide how much grain stays."""
    truth = _progressive(scenes, rng)
    _, frames = _interlaced(rng, truth)
    sequence = [Field([frame], [frames[i - 1]]) for i, frame in enumerate(frames)]
    for index in rng.permutation(len(frames))[:5].tolist():
        others, flows = zip(*neighbours(sequence, index), strict=True)
        features = field_features(frames[index], [planes[0] for planes in others], flows, bool(index % 2))
        wanted = subpixel.pixel_unshuffle((truth[index] - frames[index])[:: -1 if index % 2 else 1] / UNIT)
        yield {"features": features.astype(np.float16), "wanted": wanted.astype(np.float16)}
