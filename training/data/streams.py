"""Samples for the fusion networks: crops that carry the network's state through a clip."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from training.data.degradations import as_measured
from training.data.sets import Clips
from training.data.tracks import Track
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import PAST, UNIT, Hints, Neighbours, stacked
from vsr_cli.networks.recurrence import Prepared
from vsr_cli.operators.deconvolve import undo_gaussian

_BORDER = 8  # pixels round a crop that the inverse filter reads
_SHARP = 0.4  # σ


@dataclass
class Sample:
    """One frame of a stream: what the network is given, and what it should make of it."""

    frame: Prepared
    inputs: Array  # with zeros for the past and the memory, through which gradients flow
    flow: Array  # to the stream's previous crop
    targets: Clips  # the "truth" at 2x, and the "taught" picture and the "estimate" if the set has them
    clean: Array  # less the luma as it was given, in units
    softness: float  # the σ that the network is told of

    def arrays(self) -> Clips:
        """Return all that a step needs of this frame."""
        frame, features = self.frame, self.frame.features
        assert features.boost is not None
        own = {"known": self.inputs[: PAST.start], "flow": self.flow, "clean": self.clean}
        prepared = {"base": features.base, "boost": features.boost, "given": frame.given, "gain": frame.gain}
        return own | prepared | self.targets | {"softness": np.asarray(self.softness)}


def guessed_hints(rng: Generator, labels: Array) -> tuple[tuple[float, float], float]:
    """Return the softness and the compression with errors like a measurement's.

    Now and then the softness is far too high.
    """
    shift = rng.normal(0, 0.07) + (rng.random() < 0.05) * rng.uniform(0.2, 0.8)
    sigmas = as_measured(rng, (labels[1] + shift, labels[2] + shift))
    return sigmas, max(float(np.log1p(labels[3]) + rng.normal(0.1 * (labels[3] == 0), 0.2)), 0)


class Stream(Track):
    """A crop that moves through a clip. It prepares each frame as the product does."""

    def __init__(
        self, clips: Clips, index: int, side: int, rng: Generator | None = None, no_next: float = 0, error: float = 1
    ) -> None:
        """Start a stream. `error` is the share of the error in a sharp clip's measured softness that is kept."""
        super().__init__(clips, index, side, rng, no_next)
        noise, down, across, compression, _ = self.clip["labels"].tolist()
        self.sigmas, compression, told = (down, across), float(np.log1p(compression)), False
        if rng:
            told, (self.sigmas, compression) = rng.random() < 0.3, guessed_hints(rng, self.clip["labels"])
        if not rng or rng.random() < 0.75:
            measured, true = self.clip["measured"][:2], self.clip["labels"][1:3]
            down, across = (
                measured if error == 1 or true.mean() > _SHARP else true + error * (measured - true)
            ).tolist()
            self.sigmas, compression = (down, across), float(self.clip["measured"][2])
        self.hints = Hints(sum(self.sigmas) / 2, compression, noise if told and noise >= 0 else None)
        self._next: tuple[Array, Array] | None = None

    def _luma(self, time: int, corner: Array) -> tuple[Array, Array]:
        """Return a crop's luma after the inverse filter, and what the filter added."""
        start = np.maximum(corner - _BORDER, 0)
        (top, left), (bottom, right), (y, x) = start, corner + self.side + _BORDER, corner - start
        given = floats(self.clip["low"][time, top:bottom, left:right])
        both = given, undo_gaussian(given, (round(self.sigmas[0], 2), round(self.sigmas[1], 2)))
        given, filtered = (self.viewed(plane[y : y + self.side, x : x + self.side]) for plane in both)
        return filtered, filtered - given

    def prepared(self) -> Prepared:
        """Prepare the frame that the stream is at."""
        luma, boost = self._next or self._luma(self.time, self.corner)
        parity = (self.time + (self.flips[0] < 0)) % 2 if self.interlaced else None
        return Prepared.of(luma, boost, replace(self.hints, parity=parity))

    def _sample(self, frame: Prepared, others: Neighbours, flow: Array) -> Sample:
        """Gather the inputs and the targets for the frame that the stream is at."""
        targets: Clips = {name: self.here(name, 2) for name in ("truth", "taught", "estimate") if name in self.clip}
        clean = (self.here("clean") - frame.given) / UNIT
        return Sample(frame, stacked(frame.features, others), flow, targets, clean, sum(self.sigmas) / 2)

    def advance(self) -> Sample:
        """Return the sample for the current frame, and move on to the next."""
        frame, flow, ahead = self.prepared(), self.flow_to_past(), None
        corner, at_end = self.heading()
        self._next = self._luma(self.time + self.step, corner)
        lone = self.rng and self.is_new and self.rng.random() < 0.3
        if self.sees_ahead and not at_end and not lone:
            ahead = frame.aligned(self._next[0], self.flow(self.step, corner - self.corner))
        sample = self._sample(frame, Neighbours(ahead), flow)
        self.move(corner)
        return sample
