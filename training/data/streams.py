"""Samples for the fusion networks: crops that carry the network's state through a clip."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from training.data.degradations import as_measured
from training.data.sets import Clips
from training.data.tracks import Track
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, Features, Hints, Neighbours, stacked
from vsr_cli.operators import subpixel
from vsr_cli.operators.deconvolve import undo_gaussian

_BORDER = 8  # pixels round a crop that the inverse filter reads
_SHARP = 0.4  # σ


@dataclass
class Sample:
    own: Features
    inputs: Array  # without the past and the memory, through which gradients flow
    flow: Array  # to the stream's previous crop
    truth: Array  # at 2x
    true_chroma: Array  # for the perceptual loss, which takes whole pictures
    clean: Array  # less the luma as it was given, in units
    taught: Array | None  # the teacher's picture at 2x, for the frames that have one


def guessed_hints(rng: Generator, labels: Array) -> tuple[tuple[float, float], float]:
    """The softness and the compression with errors like a measurement's, and now and then far too soft."""
    shift = rng.normal(0, 0.07) + (rng.random() < 0.05) * rng.uniform(0.2, 0.8)
    sigmas = as_measured(rng, (labels[1] + shift, labels[2] + shift))
    return sigmas, max(float(np.log1p(labels[3]) + rng.normal(0.1 * (labels[3] == 0), 0.2)), 0)


class Stream(Track):
    """One crop's journey. `result` and `memory` are what the network made of its last frame."""

    def __init__(
        self, clips: Clips, index: int, side: int, rng: Generator | None = None, no_next: float = 0, error: float = 1
    ) -> None:
        """`error` is the share that is kept of the error in a sharp clip's measured softness."""
        super().__init__(clips, index, side, rng, no_next)
        noise, down, across, compression, _ = self.clip["labels"].tolist()
        self.sigmas, compression, told = (down, across), float(np.log1p(compression)), False
        if rng:
            told, (self.sigmas, compression) = rng.random() < 0.3, guessed_hints(rng, self.clip["labels"])
        if "measured" in self.clip and (not rng or rng.random() < 0.75):
            measured, true = self.clip["measured"][:2], self.clip["labels"][1:3]
            down, across = (
                measured if error == 1 or true.mean() > _SHARP else true + error * (measured - true)
            ).tolist()
            self.sigmas, compression = (down, across), float(self.clip["measured"][2])
        self.hints = Hints(sum(self.sigmas) / 2, compression, noise if told and noise >= 0 else None)
        self.result: Array | None = None
        self.memory = np.zeros((4, side, side), np.float32)
        self._next: tuple[Array, Array] | None = None

    def _luma(self, time: int, corner: Array) -> tuple[Array, Array]:
        """After the inverse filter, and what that added."""
        start = np.maximum(corner - _BORDER, 0)
        (top, left), (bottom, right), (y, x) = start, corner + self.side + _BORDER, corner - start
        given = floats(self.clip["low"][time, top:bottom, left:right])
        both = given, undo_gaussian(given, (round(self.sigmas[0], 2), round(self.sigmas[1], 2)))
        given, filtered = (self.viewed(own[y : y + self.side, x : x + self.side]) for own in both)
        return filtered, filtered - given

    def features(self) -> tuple[Features, Array]:
        """Of the frame that the stream is at, and its luma as it was given."""
        luma, boost = self._next or self._luma(self.time, self.corner)
        parity = (self.time + (self.flips[0] < 0)) % 2 if self.interlaced else None
        return Features.of(luma, boost, replace(self.hints, parity=parity)), luma - boost

    def sample(self, own: Features, given: Array, others: Neighbours, flow: Array) -> Sample:
        every = -(-self.length // len(self.clip["taught"])) if "taught" in self.clip else 0
        taught = self.here("taught", 2, every) if every and self.time % every == 0 else None
        truth, clean = (self.here("truth", 2), self.here("true_chroma")), (self.here("clean") - given) / UNIT
        return Sample(own, stacked(own, others), flow, *truth, clean, taught)

    def advance(self) -> Sample:
        (own, given), flow, ahead = self.features(), self.flow(-self.step, -self.moved), None
        corner, at_end = self.heading()
        self._next = self._luma(self.time + self.step, corner)
        lone = self.rng and self.result is None and self.rng.random() < 0.3
        if self.sees_ahead and not at_end and not lone:
            ahead = subpixel.align(self._next[0], self.flow(self.step, corner - self.corner), own.base, 1 / UNIT)
        sample = self.sample(own, given, Neighbours(ahead), flow)
        self.move(corner)
        return sample
