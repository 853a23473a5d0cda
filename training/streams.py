"""Training samples: crops that follow the motion through a clip, back and forth, carrying the network's state."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, floats
from vsr_cli.networks.chroma import LumaGuide, chroma_features
from vsr_cli.networks.features import MEMORY, UNIT, Features, Hints, residual
from vsr_cli.operators import subpixel

Clips = dict[str, Array]


def load_clips(folder: Path) -> Clips:
    return {path.stem: np.asarray(np.load(path, "r")) for path in folder.glob("*.npy")}


@dataclass
class Sample:
    features: Array
    base: Array
    flow: Array  # to the stream's previous crop
    detail: Array  # the wanted outputs
    correction: Array


class Stream:
    """One crop's journey. `result` and `memory` are what the network made of its last frame."""

    def __init__(self, clips: Clips, index: int, side: int, rng: Generator | None = None) -> None:
        """Without `rng` it is the plain clip from its first frame, for validation."""
        self.clip = {name: values[index] for name, values in clips.items() if index < len(values)}
        self.side, self.rng = side, rng
        self.length, self.full = self.clip["low"].shape[:2]
        sigma, blur = map(float, self.clip["hints"])
        self.time, self.step, self.corner = 0, 1, np.zeros(2, int)
        self.flips, self.turned, self.life, told = (1, 1), False, self.length, False
        if rng:
            self.time, self.step = int(rng.integers(self.length)), int(rng.choice([-1, 1]))
            self.corner = rng.integers(self.full - side + 1, size=2)
            self.flips, self.turned = (int(rng.choice([-1, 1])), int(rng.choice([-1, 1]))), rng.random() < 0.5
            self.turned &= "rows" not in self.clip
            self.life = int(rng.choice([3, 9, 15, 45], p=[0.25, 0.4, 0.31, 0.04]))
            told = rng.random() < 0.3
        self.hints = Hints(sigma if told and sigma >= 0 else None, blur)
        self.result: Array | None = None
        self.memory = np.zeros((MEMORY.stop - MEMORY.start, side, side), np.float32)
        self.moved = np.zeros(2, int)

    def _crop(self, name: str, time: int, corner: Array, zoom: int = 1) -> Array:
        (top, left), side = corner * zoom, self.side * zoom
        crop = self.clip[name][time, top : top + side, left : left + side][:: self.flips[0], :: self.flips[1]]
        return floats(crop.swapaxes(0, 1) if self.turned else crop)

    def here(self, name: str, zoom: int = 1) -> Array:
        return self._crop(name, self.time, self.corner, zoom)

    def _flow(self, step: int, offset: Array) -> Array:
        flow = self._crop("ahead" if step > 0 else "back", self.time, self.corner)
        matrix = np.array(
            [[self.flips[1], 0, -offset[1] * self.flips[1]], [0, self.flips[0], -offset[0] * self.flips[0]]]
        )
        return cv2.transform(flow, floats(matrix[::-1] if self.turned else matrix))

    def _guide(self) -> LumaGuide | None:
        return LumaGuide.of(self.here("luma", 2)) if "luma" in self.clip else None

    def advance(self) -> Sample:
        """The next frame's features, all but those that depend on the network's state."""
        low = self.here("low")
        base, ahead, guide = subpixel.upsample(low), None, self._guide()
        flow = self._flow(-self.step, -self.moved)
        detail = residual(base, self.here("truth2", 2))
        correction = (self.here("clean") - low) / UNIT
        at_end = not 0 <= self.time + self.step < self.length
        if at_end:
            self.step = -self.step
        top, left = self.corner
        motion = self.clip["ahead" if self.step > 0 else "back"][
            self.time, top : top + self.side : 8, left : left + self.side : 8
        ]
        corner = np.clip(self.corner + floats(motion).mean((0, 1))[::-1].round().astype(int), 0, self.full - self.side)
        lone = self.rng and self.result is None and self.rng.random() < 0.45
        if not at_end and not lone:
            ahead = self._crop("low", self.time + self.step, corner), self._flow(self.step, corner - self.corner)
        if guide:
            features = chroma_features(low, self.hints, guide, ahead)
        else:
            features = Features.of(low, self.hints, subpixel.align(*ahead, base, 1 / UNIT) if ahead else None)
        if "rows" in self.clip:
            features.own[1] = self.here("rows")
        self.moved, self.corner = corner - self.corner, corner
        self.time += self.step
        self.life -= 1
        return Sample(features.stacked(), base, flow, detail, correction[None])
