"""Ground truth: short clips, cropped from real video or made by setting pictures in motion."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from training.data import drawings
from training.data.sources import CLIP_TYPES, PICTURE_TYPES, Sources
from vsr_cli.arrays import Array, floats

TO_YUV = floats([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_DRAWINGS = 60  # of each kind; drawing one takes longer than making a clip of it
_LONGEST_CLIP = 64  # frames read from a file


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _scaled(picture: Array, factor: float) -> Array:
    size = max(round(picture.shape[1] * factor), 1), max(round(picture.shape[0] * factor), 1)
    planes = (Image.fromarray(floats(plane)).resize(size, Image.Resampling.LANCZOS) for plane in cv2.split(picture))
    return np.dstack([floats(plane) for plane in planes])


@cache
def _read_clip(path: Path) -> Array:
    with av.open(f"file:{path}") as container:
        frames = zip(range(_LONGEST_CLIP), container.decode(video=0), strict=False)
        return np.stack([frame.to_ndarray(format="rgb24", interpolation="LANCZOS") for _, frame in frames])


class Scenes:
    """Draws clips of shape (length, side, side, channels) from the given files: luma, or luma and chroma."""

    real = 0.33  # the share of clips that are real video; there are too few shots for more
    most_shrunk, longest_step = 1.6, 1  # how far real video may be shrunk, and sped up
    synthetic = 0.18  # the share of textures that are drawn by code
    grain = 0.4  # the share of moved pictures that get faint noise: real frames are never exact warps of one another

    def __init__(self, files: Sequence[Path], sources: Sources, side: int, length: int, channels: int) -> None:
        self.pictures = [np.asarray(Image.open(p).convert("RGB")) for p in files if p.suffix.lower() in PICTURE_TYPES]
        self.clips = [p for p in files if p.suffix.lower() in CLIP_TYPES]
        self.fonts, self.side, self.length, self.channels = sources.faces(), side, length, channels
        # Busy pictures teach more than empty skies do.
        detail = np.array([cv2.Laplacian(p[..., 1], cv2.CV_32F).std() ** 0.7 + 1 for p in self.pictures])
        self.odds = detail / detail.sum()
        self._drawing = cache(self._make_drawing)

    def draw(self, rng: Generator) -> Array:
        """Draw one random clip."""
        real = self.clips and (not self.pictures or rng.random() < self.real * min(self.length / 3, 1))
        frames = self._from_clip(rng) if real else self._from_pictures(rng)
        if rng.random() < 0.08:  # exposure that drifts or flickers
            frames[..., 0] *= floats(1 + np.cumsum(rng.normal(0, 0.012, self.length)))[:, None, None]
        return np.clip(frames, 0, 255, out=frames)

    def overlay(self, rng: Generator) -> tuple[Array, Array]:
        """Draw subtitles or black bars, which stay put while the picture moves.

        Return their opacity and their colour.
        """
        if rng.random() < 0.65:
            opacity, level = drawings.caption(rng, self.fonts, self.side), rng.choice([20, 235, 235])
        else:
            opacity, level = np.zeros((self.side, self.side), np.float32), rng.choice([0, 16])
            opacity[: rng.integers(4, self.side // 4)] = 1
            opacity = np.rot90(opacity, int(rng.integers(4)))
        return floats(opacity), floats([level, 128, 128][: self.channels])

    def _colours(self, rng: Generator, rgb: Array) -> Array:
        """Convert RGB to luma and chroma, with the hues shuffled and the contrast varied."""
        matrix = TO_YUV[: self.channels, rng.permutation(3) if rng.random() < 0.4 else slice(None)]
        values = floats(rgb) @ matrix.T
        mean, contrast = (
            values[..., 0].mean(),
            rng.uniform(0.7, 1.25) if rng.random() < 0.88 else rng.uniform(0.15, 0.6),
        )
        values[..., 0] = (values[..., 0] - mean) * contrast + np.clip(mean + rng.normal(0, 25), 50, 190)
        values[..., 1:] = values[..., 1:] * rng.uniform(0.6, 1.3) + 128
        return np.clip(values, 0, 255, out=values)

    def _from_clip(self, rng: Generator) -> Array:
        frames = _read_clip(self.clips[rng.integers(len(self.clips))])
        frames = frames[:: rng.integers(self.longest_step) + 1] if self.longest_step > 1 else frames
        zoom = max(1 / log_uniform(rng, 1, self.most_shrunk), min(self.side / min(frames.shape[1:3]), 1))
        zoom = 1 if zoom > 0.9 else zoom
        reach = int(self.side / zoom) + 1
        start, top, left = (rng.integers(max(n - m, 0) + 1) for n, m in zip(frames.shape, (self.length, reach, reach)))  # noqa: B905
        frames = frames[start : start + self.length, top : top + reach, left : left + reach]
        lacking = [(0, n - has) for n, has in zip((self.length, reach, reach, 3), frames.shape, strict=True)]
        frames = np.rot90(self._colours(rng, np.pad(frames, lacking, "symmetric")), int(rng.integers(4)), (1, 2))
        return np.stack([_scaled(floats(frame), zoom)[: self.side, : self.side] for frame in frames])

    def _from_pictures(self, rng: Generator) -> Array:
        """Make a clip of up to three pictures that move over one another."""
        speed = 0.0 if rng.random() < 0.09 else log_uniform(rng, 0.16, 7) * (3 if rng.random() < 0.07 else 1)
        velocity = speed * np.exp(2j * np.pi * rng.random())
        layers, background = rng.choice(3, p=[0.42, 0.44, 0.14]), self._texture(rng, velocity)
        if layers and rng.random() < 0.3:  # depth of field: this blur is part of the truth
            background = cv2.GaussianBlur(background, (0, 0), log_uniform(rng, 0.8, 5))
        frames = np.stack([sampled(background, places) for places in self._path(rng, background, velocity)])
        for _ in range(layers):
            layer_velocity = velocity + log_uniform(rng, 0.4, 8) * np.exp(2j * np.pi * rng.random())
            texture = self._texture(rng, layer_velocity)
            knots = floats(rng.normal(-0.5, 1, np.array(texture.shape[:2]) // rng.integers(35, 150) + 2))
            blobs = cv2.resize(knots, texture.shape[1::-1], interpolation=cv2.INTER_CUBIC)
            mask = np.clip(blobs * rng.uniform(15, 60), 0, 1)
            for frame, places in zip(frames, self._path(rng, texture, layer_velocity), strict=True):
                frame += sampled(mask, places, cv2.INTER_LINEAR) * (sampled(texture, places) - frame)
        if rng.random() < 0.03:  # a cut that the detector missed
            frames[self.length // 2 :] = frames[self.length // 2 :, ::-1].swapaxes(1, 2).copy()
        if self.length > 1 and rng.random() < self.grain:
            frames[..., 0] += rng.uniform(0.4, 2) * rng.standard_normal(frames.shape[:3], np.float32)
        return frames

    def _make_drawing(self, kind: int, seed: int) -> Array:
        rng = np.random.default_rng([kind, seed])
        grey = drawings.screen(rng, self.fonts) if kind == 2 else (drawings.dead_leaves, drawings.cartoon)[kind](rng)
        # Each grey level gets a tint, so that colour edges lie on luma edges.
        tints = np.stack([np.interp(np.arange(256), np.linspace(0, 255, 5), rng.normal(0, 35, 5)) for _ in "rgb"], 1)
        return np.clip(grey[..., None] + tints[grey.astype(np.uint8)], 0, 255).astype(np.uint8)

    def _texture(self, rng: Generator, velocity: complex) -> Array:
        """Choose a picture at the truth's scale, sometimes with the motion blur of that velocity."""
        if rng.random() < 1 - self.synthetic:
            picture, zoom = self.pictures[rng.choice(len(self.pictures), p=self.odds)], 1 / log_uniform(rng, 1, 2.4)
        else:
            picture, zoom = self._drawing(rng.integers(3), rng.integers(_DRAWINGS)), log_uniform(rng, 0.35, 0.85)
        reach = int(1.5 * self.side / zoom)
        top, left = (rng.integers(max(n - reach, 0) + 1) for n in picture.shape[:2])
        picture = np.rot90(picture[top : top + reach, left : left + reach], int(rng.integers(4)))
        texture = _scaled(self._colours(rng, picture[:: rng.choice([1, -1])]), zoom)
        if abs(velocity) > 2 and rng.random() < 0.3:
            end = np.array([velocity.real, velocity.imag]) * rng.uniform(0.1, 0.3)
            reach = int(abs(end).max()) + 2
            first, last = (tuple(int(v) for v in (reach + sign * end) * 16) for sign in (-1, 1))
            streak = floats(cv2.line(np.zeros((2 * reach + 1,) * 2, np.uint8), first, last, 255, 1, cv2.LINE_AA, 4))
            texture = cv2.filter2D(texture, -1, streak / streak.sum())
        return texture

    def _path(self, rng: Generator, texture: Array, velocity: complex) -> Iterator[Array]:
        """Yield where each frame's pixels lie in the texture, for a pan with shake, a slow zoom and turn, and elastic
        wobble.
        """
        pace, knots = min(abs(velocity) / 2, 2), int(rng.integers(3, 15))
        line = np.linspace(-0.5, 0.5, 33) * self.side
        grid = line + 1j * line[:, None]
        growth = complex(*rng.normal(0, 0.003 * pace, 2))
        tilt = np.exp(1j * rng.normal(0, 0.3)) if rng.random() < 0.6 else 1
        shake, elastic = (rng.uniform(0, most) * pace * (rng.random() < 0.6) for most in (0.6, 0.8))
        place = complex(*texture.shape[1::-1]) / 2 - velocity * self.length / 2
        wobble, drift = np.zeros((2, knots, knots, 2))
        for t in range(self.length):
            place += velocity + shake * complex(*rng.normal(size=2))
            drift = 0.85 * drift + 0.5 * rng.normal(0, 1, drift.shape)
            wobble = 0.93 * wobble + elastic * drift
            points = grid * tilt * (1 + growth) ** t + place
            coarse = np.dstack([points.real, points.imag]) + cv2.resize(wobble, (33, 33), interpolation=cv2.INTER_CUBIC)
            cell = self.side // 32
            places = cv2.resize(floats(coarse), None, fx=cell, fy=cell)[cell // 2 :, cell // 2 :]
            yield floats(places[: self.side, : self.side])


class CleanScenes(Scenes):
    """Scenes without grain, for the tunes that please the eye.

    They would learn to leave noise in if their truth had any.
    """

    grain = 0


def sampled(texture: Array, places: Array, kernel: int = cv2.INTER_LANCZOS4) -> Array:
    return np.atleast_3d(cv2.remap(texture, places, None, kernel, None, cv2.BORDER_REFLECT))  # type: ignore[call-overload]
