"""Ground truth for animation: figures that move on ones, twos or threes, over painted backgrounds."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import click
import cv2
import numpy as np
from numpy.random import Generator

from training.data import figures
from training.data.scenes import TO_YUV, CleanScenes, Scenes, log_uniform, sampled
from training.data.sources import Sources, is_painted
from vsr_cli.arrays import Array, floats


class Cels(CleanScenes):
    """Draws clips that look like cel animation."""

    shrinking = 0.55, 2.6  # of a figure: from close-ups with heavy lines to distant ones with hairlines
    layers = 0.15, 0.5, 0.35  # the odds of no figure, of one and of two
    traced = 0.55  # the share of figures that are clip art
    figures = 700  # of each kind; drawing one takes longer than making a clip of it

    def __init__(self, files: Sequence[Path], sources: Sources, side: int, length: int, channels: int) -> None:
        super().__init__(files, sources, side, length, channels)
        if not sources.clip_art:
            raise click.ClickException("the weights for animation need --clip-art, a folder of SVG drawings")
        self._clip_art = figures.clip_art(sources.clip_art)
        self._figure, self._seed = cache(self._make_figure), len(files)
        # Painted pages are few among the photographs, and are what backgrounds look like.
        painted = np.array([is_painted(path) for path in files if path not in self.clips])
        if painted.any() and not painted.all():
            odds = np.where(painted, 0.55 / painted.sum(), 0.45 * self.odds / self.odds[~painted].sum())
            self.odds = odds / odds.sum(dtype=np.float64)

    def _make_figure(self, traced: bool, number: int) -> Array:
        rng = np.random.default_rng([self._seed, traced, number])
        tries = (figures.traced(rng, self._clip_art[rng.integers(len(self._clip_art))]) for _ in range(20))
        found = next((figure for figure in tries if figure is not None), None) if traced and self._clip_art else None
        return figures.drawn(rng) if found is None else found

    def _background(self, rng: Generator, velocity: complex) -> Array:
        texture, kind = self._texture(rng, 0), rng.random()
        if kind < 0.2:  # a wash: a smooth gradient, perhaps on rough paper
            knots = cv2.resize(texture, (3, 3), interpolation=cv2.INTER_AREA)
            texture = cv2.resize(knots, texture.shape[1::-1], interpolation=cv2.INTER_CUBIC)
            paper = cv2.GaussianBlur(rng.standard_normal(texture.shape[:2], np.float32), (0, 0), rng.uniform(1, 4))
            texture[..., 0] += (rng.random() < 0.4) * rng.uniform(1, 4) * paper / paper.std()
        elif kind < 0.5:  # broad strokes
            texture = cv2.bilateralFilter(cv2.medianBlur(texture, 5), 7, 25, 3)
        elif kind < 0.6:
            texture = cv2.GaussianBlur(texture, (0, 0), log_uniform(rng, 0.8, 3))
        return np.stack([sampled(texture, places, cv2.INTER_CUBIC) for places in self._path(rng, texture, velocity)])

    def _layer(self, rng: Generator, velocity: complex) -> list[Array]:
        """Return a moving figure in each frame, as premultiplied YUV and opacity.

        It is sampled at 2x, to leave no halo.
        """
        figure, side = self._figure(bool(rng.random() < self.traced), int(rng.integers(self.figures))), 2 * self.side
        mixing = np.eye(4, dtype=np.float32) / 255
        mixing[:3, :3] = (
            TO_YUV[:, rng.permutation(3)] * floats([rng.uniform(0.75, 1), *[rng.uniform(0.5, 1)] * 2])[:, None]
        )
        mixing[:3, 3] = rng.uniform(0, 16) / 255, 128 / 255, 128 / 255
        line, hold = np.linspace(-0.5, 0.5, 9) * side, int(rng.choice([1, 2, 3, 99], p=[0.15, 0.25, 0.25, 0.35]))
        turn = log_uniform(rng, *self.shrinking) * np.exp(1j * rng.normal(0, 0.5))
        centre = complex(*(np.array(figure.shape[1::-1]) * rng.uniform(0.3, 0.7, 2)))
        pose, phase, reach, frames = np.zeros((9, 9), complex), int(rng.integers(3)), log_uniform(rng, 0.7, 14), []
        for time in range(self.length):
            if (time + phase) % hold == 0 and time:  # a new drawing
                bends = cv2.resize(rng.normal(0, 0.6 * reach, (4, 4, 2)), (9, 9), interpolation=cv2.INTER_CUBIC)
                pose += bends @ [1, 1j] + complex(*rng.normal(0, reach, 2))
            points = centre + turn * (line + 1j * line[:, None] + 2 * velocity * time + pose)
            places = cv2.resize(floats(np.dstack([points.real, points.imag])), None, fx=side / 8, fy=side / 8)
            large = cv2.remap(figure, places[side // 16 :, side // 16 :][:side, :side], None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
            frames.append(
                cv2.transform(cv2.resize(floats(large), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), mixing)
            )
        return frames

    def draw(self, rng: Generator) -> Array:
        velocity = (rng.random() < 0.65) * log_uniform(rng, 0.2, 6) * np.exp(2j * np.pi * rng.random())
        frames = self._background(rng, velocity)
        for _ in range(rng.choice(3, p=self.layers)):
            figure_velocity = velocity if rng.random() < 0.5 else (rng.random() < 0.5) * complex(*rng.normal(0, 2, 2))
            for frame, layer in zip(frames, self._layer(rng, figure_velocity), strict=True):
                frame *= 1 - layer[..., 3:]
                frame += layer[..., :3]
        return np.clip(frames, 0, 255, out=frames)


class _Live(Scenes):
    """Draws live scenes, some of them as smooth and bold as plastic, so that only outlines tell a drawing from them."""

    synthetic = 0
    glossy = 0.4  # the share that is smoothed

    def draw(self, rng: Generator) -> Array:
        frames = super().draw(rng)
        if rng.random() >= self.glossy:
            return frames
        side, mean = int(rng.choice([3, 5])), frames[..., 0].mean()
        frames = np.stack([cv2.bilateralFilter(cv2.medianBlur(floats(frame), side), 7, 25, 3) for frame in frames])
        frames[..., 0] = mean + rng.uniform(1, 2) * (frames[..., 0] - mean)
        return floats(np.clip(frames, 0, 255))


class LiveOrDrawn(Cels):
    """Draws cels that always have a figure, and has live scenes beside them."""

    layers = 0, 0.55, 0.45  # a background alone may be a photograph

    def __init__(self, files: Sequence[Path], sources: Sources, side: int, length: int, channels: int) -> None:
        super().__init__(files, sources, side, length, channels)
        self.live = _Live([path for path in files if not is_painted(path)], sources, side, length, channels)
