"""Ground truth: short grey clips at four times the input size, from pictures set in motion or from real clips."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from training import drawings
from vsr_cli.arrays import Array, floats

PICTURE_TYPES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp"}
CLIP_TYPES = {".mp4", ".mkv", ".mov", ".avi", ".webm", ".y4m"}
_LUMA = np.array([0.299, 0.587, 0.114])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def resize(picture: Array, factor: float, kernel: Image.Resampling = Image.Resampling.LANCZOS) -> Array:
    size = max(round(picture.shape[1] * factor), 1), max(round(picture.shape[0] * factor), 1)
    return floats(Image.fromarray(floats(picture)).resize(size, kernel))


def _lens(rng: Generator, frames: Array) -> Array:
    """Soft optics and in-camera sharpening. They shape the truth too, so the network learns to keep a source's look."""
    if rng.random() < 0.45:
        widths = log_uniform(rng, 0.7, 2.2) * rng.uniform(0.8, 1.25, 2)
        frames = np.stack([cv2.GaussianBlur(f, (0, 0), sigmaX=widths[0], sigmaY=widths[1]) for f in frames])
    if rng.random() < 0.35:
        width, amount = rng.uniform(1, 2.5), rng.uniform(0.4, 1.8)
        frames = np.stack(
            [cv2.addWeighted(f, 1 + amount, cv2.GaussianBlur(f, (0, 0), width), -amount, 0) for f in frames]
        )
    return frames


class Scenes:
    """Draws clips of `length` frames, `side` input pixels square, from the given files."""

    def __init__(self, sources: Sequence[Path], fonts: Sequence[Path], side: int, length: int) -> None:
        self.pictures = [np.asarray(Image.open(p).convert("RGB")) for p in sources if p.suffix.lower() in PICTURE_TYPES]
        self.clips = [p for p in sources if p.suffix.lower() in CLIP_TYPES]
        self.fonts, self.side, self.length = fonts, 4 * side, length
        # Busy pictures teach more than empty skies do.
        detail = np.array([cv2.Laplacian(p[..., 1], cv2.CV_32F).std() ** 0.7 + 1 for p in self.pictures])
        self.odds = detail / detail.sum()

    def draw(self, rng: Generator) -> Array:
        if rng.random() * (len(self.clips) + len(self.pictures)) < len(self.clips):
            frames = self._from_clip(rng)
        else:
            frames = _lens(rng, self._from_pictures(rng))
        if rng.random() < 0.14:  # a logo or subtitles, which stay put while the picture moves
            letters = drawings.caption(rng, self.fonts, self.side)
            frames += letters * (rng.choice([20, 235, 235]) - frames)
        if rng.random() < 0.12:  # exposure that drifts or flickers
            frames *= floats(1 + np.cumsum(rng.normal(0, 0.012, self.length)))[:, None, None]
        return np.clip(frames, 0, 255, out=frames)

    def _from_clip(self, rng: Generator) -> Array:
        zoom = 4 / log_uniform(rng, 2.5, 6)  # shrinking hides the clip's own compression
        with av.open(f"file:{self.clips[rng.integers(len(self.clips))]}") as container:
            container.seek(int(rng.random() * 0.9 * (container.duration or 0)))
            decoded = zip(range(self.length), container.decode(video=0), strict=False)
            frames = np.stack([frame.to_ndarray(format="gray") for _, frame in decoded])
        reach = int(self.side / zoom) + 2
        frames = np.pad(
            frames,
            [(0, max(n - has, 0)) for n, has in zip((self.length, reach, reach), frames.shape, strict=True)],
            "symmetric",
        )
        top, left = (rng.integers(n - reach + 1) for n in frames.shape[1:])
        return np.stack(
            [resize(f[top : top + reach, left : left + reach], zoom)[: self.side, : self.side] for f in frames]
        )

    def _from_pictures(self, rng: Generator) -> Array:
        speed = 0.0 if rng.random() < 0.09 else log_uniform(rng, 0.08, 3.5) * (3 if rng.random() < 0.07 else 1)
        velocity = 4 * speed * np.exp(2j * np.pi * rng.random())
        frames = np.stack([cv2.remap(*layer) for layer in self._layer(rng, self._texture(rng), velocity)])
        for _ in range(rng.choice(3, p=[0.42, 0.44, 0.14])):
            own = velocity + 4 * log_uniform(rng, 0.2, 4) * np.exp(2j * np.pi * rng.random())
            texture = self._texture(rng)
            blobs = cv2.resize(
                floats(rng.normal(-0.6, 1, np.array(texture.shape) // rng.integers(70, 300) + 2)),
                texture.shape[::-1],
                interpolation=cv2.INTER_CUBIC,
            )
            mask = np.clip(blobs * rng.uniform(15, 60), 0, 1)
            for frame, (_, *warp) in zip(frames, self._layer(rng, texture, own), strict=True):
                frame += cv2.remap(mask, warp[0], None, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT) * (
                    cv2.remap(texture, *warp) - frame
                )
        if rng.random() < 0.03:  # a cut that the detector missed
            frames[self.length // 2 :] = frames[self.length // 2 :, ::-1].transpose(0, 2, 1).copy()
        return frames

    def _texture(self, rng: Generator) -> Array:
        """A picture at the truth's scale."""
        kind = rng.random()
        if kind < 0.74:
            picture = self.pictures[rng.choice(len(self.pictures), p=self.odds)]
            plane = floats(picture) @ floats(_LUMA if rng.random() < 0.6 else rng.dirichlet([1, 1, 1]))
            zoom = 4 / log_uniform(rng, *((1.7, 4.5) if rng.random() < 0.88 else (1, 1.7)))
        else:
            plane = (
                drawings.dead_leaves(rng)
                if kind < 0.81
                else drawings.cartoon(rng)
                if kind < 0.9
                else drawings.screen(rng, self.fonts)
            )
            zoom = log_uniform(rng, 0.7, 1.7)
        reach = int(2 * self.side / zoom)
        top, left = (rng.integers(max(n - reach, 0) + 1) for n in plane.shape)
        plane = np.rot90(plane[top : top + reach, left : left + reach], int(rng.integers(4)))[:: rng.choice([1, -1])]
        plane = resize(plane, zoom)
        contrast = rng.uniform(0.7, 1.35) if rng.random() < 0.85 else rng.uniform(0.1, 0.5)  # the latter, like chroma
        plane = (plane - plane.mean()) * contrast * (-1 if rng.random() < 0.1 else 1)
        return floats(np.clip(plane + rng.uniform(70, 170), 0, 255))

    def _layer(self, rng: Generator, texture: Array, velocity: complex) -> Iterator[tuple]:  # type: ignore[type-arg]
        """Arguments of `cv2.remap` for each frame: a pan with shake, a slow zoom and turn, and an elastic wobble."""
        pace = min(abs(velocity) / 4, 2)
        if pace > 1 and rng.random() < 0.4:
            end = np.array([velocity.real, velocity.imag]) * rng.uniform(0.15, 0.35)
            reach = int(abs(end).max()) + 2
            ends = [tuple(int(v) for v in (reach + sign * end) * 16) for sign in (-1, 1)]
            streak = floats(
                cv2.line(np.zeros((2 * reach + 1,) * 2, np.uint8), ends[0], ends[1], 255, 1, cv2.LINE_AA, 4)
            )
            texture = cv2.filter2D(texture, -1, streak / streak.sum())
        estimates = int(rng.integers(3, 15))
        line = np.linspace(-0.5, 0.5, 33) * self.side
        grid = line + 1j * line[:, None]
        growth = complex(*rng.normal(0, 0.003 * pace, 2))
        tilt = np.exp(1j * rng.normal(0, 0.3)) if rng.random() < 0.6 else 1
        shake, elastic = (rng.uniform(0, most) * pace * (rng.random() < 0.6) for most in (1.2, 1.6))
        place = complex(*texture.shape[::-1]) / 2 - velocity * self.length / 2
        wobble, drift = np.zeros((2, estimates, estimates, 2))
        for t in range(self.length):
            place += velocity + shake * complex(*rng.normal(size=2))
            drift = 0.85 * drift + 0.5 * rng.normal(0, 1, drift.shape)
            wobble = 0.93 * wobble + elastic * drift
            points = grid * tilt * (1 + growth) ** t + place
            coarse = np.dstack([points.real, points.imag]) + cv2.resize(wobble, (33, 33), interpolation=cv2.INTER_CUBIC)
            cell = self.side // 32
            places = cv2.resize(floats(coarse), None, fx=cell, fy=cell)[cell // 2 :, cell // 2 :][
                : self.side, : self.side
            ]
            yield texture, floats(places), None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
