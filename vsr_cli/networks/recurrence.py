"""Carry a fusion network's state from frame to frame, and merge two passes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.chroma import CHROMA_UNIT, align_chroma, worth_blending
from vsr_cli.networks.features import UNIT, Features, Hints, Neighbours, residual
from vsr_cli.networks.fusion import Outputs, run_fusion
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import freedom, wide_mean, without_mismatches
from vsr_cli.operators import subpixel


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no other frame, and so can be done ahead on another core."""

    features: Features
    given: Array  # the luma, without the inverse filter
    gain: Array  # levels for each unit of the network's output
    chroma_gain: Array | None

    @classmethod
    def of(cls, luma: Array, boost: Array | None, chroma: Array | None, hints: Hints) -> "Prepared":
        own = Features.of(luma, boost, chroma, hints)
        colour = freedom(own.chroma.planes, own.chroma.means, CHROMA_UNIT) if own.chroma else None
        return cls(own, luma if boost is None else luma - boost, freedom([luma], [own.means[1]], UNIT), colour)

    def aligned(self, luma: Array, flow: Array, fade: bool = False) -> Array:
        """Another frame, or a result at 2x, as the network takes it."""
        return subpixel.align(luma, flow, self.features.base, 1 / UNIT, fade)

    def ahead(self, luma: Array, flow: Array) -> Array:
        """The next frame, likewise."""
        return without_mismatches(self.aligned(luma, flow), UNIT)


@dataclass(frozen=True)
class Fused:
    double: Array  # luma at twice the size
    chroma: Array | None  # on the grid of the input's luma, with neutral at zero
    given: Array
    correction: Array
    gain: Array

    @classmethod
    def of(cls, frame: Prepared, outputs: Outputs) -> "Fused":
        own, chroma = frame.features, outputs.chroma
        double = subpixel.pixel_shuffle(own.base, outputs.detail, frame.gain, wide_mean(outputs.mean))
        if own.chroma and chroma is not None:
            for plane in chroma:
                plane -= wide_mean(plane)
            chroma *= frame.chroma_gain
            chroma += own.chroma.planes
        return cls(double, chroma, frame.given, outputs.correction, frame.gain)

    @cached_property
    def clean(self) -> Array:
        """Luma at its own size and softness, without noise."""
        return np.asarray(self.given + (self.correction - wide_mean(self.correction)) * self.gain)


class Recurrence:
    def __init__(self, fusion: Network, quick: bool = False) -> None:
        self._fusion, self._quick = fusion, quick
        self._state: tuple[Array, Array | None, Array] | None = None

    def step(self, frame: Prepared, behind: Array | None, ahead: Array | None) -> Fused:
        """`behind` is the flow to the previous frame of the pass, and `ahead` the next one, aligned."""
        others, own = Neighbours(ahead), frame.features
        if self._state is not None and behind is not None:
            (double, chroma, memory), colour = self._state, None
            if own.chroma and chroma is not None:
                colour = align_chroma(chroma, behind, own.chroma.planes, cubic=not self._quick)
                colour = worth_blending(colour, own.hints.compression)
            past = frame.aligned(double, behind, fade=True)
            past = past if self._quick else without_mismatches(past, UNIT)
            others = Neighbours(ahead, past, colour, subpixel.carry(memory, behind))
        outputs = run_fusion(self._fusion, own, others)
        fused = Fused.of(frame, outputs)
        self._state = fused.double, fused.chroma, outputs.memory
        return fused


Pass = tuple[Array, Array | None]
"""What one pass made of a frame: luma at 2x, and chroma."""


def between(own: Features, forward: Pass, backward: Pass) -> Neighbours:
    """The results of two passes take the places of the past and the next frame."""
    colour = None
    if own.chroma and forward[1] is not None and backward[1] is not None:
        colour = ((forward[1] + backward[1]) / 2 - own.chroma.planes) / np.float32(CHROMA_UNIT)
    return Neighbours(residual(own.base, backward[0]), residual(own.base, forward[0]), colour)


def merge(network: Network, frame: Prepared, forward: Pass, backward: Pass) -> Fused:
    """It has no state, so nothing can compound."""
    return Fused.of(frame, run_fusion(network, frame.features, between(frame.features, forward, backward)))
