"""Simulate the damage of film and tape on clean footage, so that a repair can be scored against the truth.

A clip is a list of planes, each (frames, height, width): luma, and then any 4:2:0 chroma. The tests use these too. None
of this is what the dirt network was trained on.
"""

from collections.abc import Callable
from itertools import pairwise

import cv2
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, floats

Clip = list[Array]
_CARRIER = 0.265  # cycles of NTSC's colour carrier in each pixel of a 720-pixel line


def _each(frames: Array, change: Callable[[Array], Array]) -> Array:
    return floats([change(frame) for frame in frames])


def _read_at(plane: Array, right: Array | float, down: Array | float) -> Array:
    y, x = np.indices(plane.shape)
    return cv2.remap(plane, floats(x + right), floats(y + down), cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def grain(clip: Clip, rng: Generator, sigma: float = 2) -> Clip:
    """Add white noise to the luma."""
    return [floats(clip[0] + rng.normal(0, sigma, clip[0].shape)), *clip[1:]]


def dirt(clip: Clip, rng: Generator) -> Clip:
    """Lay dark and light ellipses over each frame, about one for every 6,000 pixels."""
    luma = clip[0].copy()
    for frame in luma:
        for _ in range(max(frame.size // 6000, 2)):
            cover, axes = np.zeros(frame.shape, np.uint8), rng.integers(1, 5, 2).tolist()
            cv2.ellipse(cover, rng.integers(frame.shape[::-1]).tolist(), axes, rng.uniform(0, 180), 0, 360, 255, -1)
            frame += cv2.GaussianBlur(cover / 255, (3, 3), 0.5) * rng.uniform(0.6, 1) * (rng.choice([20, 230]) - frame)
    return [luma, *clip[1:]]


def scratches(clip: Clip, rng: Generator) -> Clip:
    """Draw a dark and a light line down the frame, each wandering a little."""
    luma, (count, _, width) = clip[0], clip[0].shape
    for level, share in (20, 0.3), (230, 0.65):
        columns = share * width + rng.uniform(-2, 2, (count, 1, 1))
        luma = luma + 0.45 * np.exp(-np.square(np.arange(width) - columns)) * (level - luma)
    return [floats(luma), *clip[1:]]


def flicker(clip: Clip, rng: Generator) -> Clip:
    """Change each frame's exposure by up to 8%, and by a few more from one side to the other."""
    count, _, width = clip[0].shape
    overall, sideways = rng.uniform(-0.08, 0.08, (2, count, 1, 1))
    gain = 1 + overall - overall.mean() + (sideways - sideways.mean()) * np.linspace(-0.4, 0.4, width)
    return [floats(16 + gain * (clip[0] - 16)), *clip[1:]]


def moved(clip: Clip, offsets: Array) -> Clip:
    """Move each frame by its own offset, x and then y, in luma pixels."""
    return [
        floats(
            [
                _read_at(frame, *offset * len(frame) / len(clip[0][0]))
                for frame, offset in zip(plane, offsets, strict=True)
            ]
        )
        for plane in clip
    ]


def weave(clip: Clip, rng: Generator) -> Clip:
    """Move each frame by up to a pixel and a half."""
    return moved(clip, rng.uniform(-1.5, 1.5, (len(clip[0]), 2)))


def shake(clip: Clip, rng: Generator) -> Clip:
    """Move the frames as a trembling hand would, at a few beats a second."""
    phases = np.arange(len(clip[0]))[:, None, None] * rng.uniform(0.7, 1.8, (2, 3)) + rng.uniform(0, 6, (2, 3))
    return moved(clip, 2 * np.sin(phases).sum(2))


def dropouts(clip: Clip, rng: Generator) -> Clip:
    """Turn three stretches of a line white in each frame."""
    luma = clip[0].copy()
    for frame in luma:
        for row, start in rng.integers(4, np.subtract(frame.shape, (4, 50)), (3, 2)):
            frame[row, start : start + rng.integers(25, 70)] = 235
    return [luma, *clip[1:]]


def jitter(clip: Clip, rng: Generator) -> Clip:
    """Shift each line of the luma sideways, partly at random and partly as its neighbours are."""
    shifts = rng.normal(0, 0.45, clip[0].shape[:2]) + cv2.blur(rng.normal(0, 1.3, clip[0].shape[:2]), (5, 1))
    return [floats([_read_at(frame, by[:, None], 0) for frame, by in zip(clip[0], shifts, strict=True)]), *clip[1:]]


def bleed(clip: Clip, _rng: Generator) -> Clip:
    """Smear the chroma along the lines, and move it right and down."""
    return [clip[0], *(_each(plane, lambda frame: _read_at(cv2.blur(frame, (7, 1)), -1.6, -0.6)) for plane in clip[1:])]


def crawl(clip: Clip, _rng: Generator) -> Clip:
    """Mix the colour into the luma as composite video does, and part them again with a simple filter."""
    time, row, column = np.indices(clip[0].shape)
    carrier = np.exp(2j * np.pi * (_CARRIER * column + (time + (row + 1) // 2) / 2))
    blue, red = (_each(plane - 128, lambda frame: cv2.resize(frame, None, fx=2, fy=2)) for plane in clip[1:])
    signal = clip[0] + ((blue + 1j * red) * carrier).real
    mixed = 2 * (signal - _each(signal, lambda frame: cv2.GaussianBlur(frame, (13, 1), 2.2))) / carrier
    blue, red = (_each(part, lambda frame: cv2.GaussianBlur(frame, (17, 1), 2.8)) for part in (mixed.real, mixed.imag))
    chroma = (_each(plane + 128, lambda frame: cv2.resize(frame, None, fx=0.5, fy=0.5)) for plane in (blue, red))
    return [floats(signal - ((blue + 1j * red) * carrier).real), *chroma]


def unsteadiness(luma: Array) -> float:
    """Return the root mean square, in pixels, of the change in the picture's speed from one frame to the next."""
    window = cv2.createHanningWindow(luma.shape[:0:-1], cv2.CV_32F)
    steps = [cv2.phaseCorrelate(window * (a - a.mean()), window * (b - b.mean()))[0] for a, b in pairwise(luma)]
    return float(np.sqrt(np.square(np.diff(steps, axis=0)).mean()))


def removed(kind: str, damaged: Clip, repaired: Clip, truth: Clip) -> float:
    """Return the dB by which a repair has lowered the error; for weave and shake, the unsteadiness."""
    if kind in ("weave", "shake"):
        return float(20 * np.log10(unsteadiness(damaged[0]) / unsteadiness(repaired[0])))
    planes = slice(1, 3) if kind in ("bleed", "crawl") else slice(1)
    before, after = (
        np.square(np.subtract(clip[planes], truth[planes])[..., 8:-8, 8:-8]).mean() for clip in (damaged, repaired)
    )
    return float(10 * np.log10(before / after))


KINDS = {each.__name__: each for each in (dirt, scratches, flicker, weave, dropouts, jitter, bleed, crawl, shake)}
