"""Carry a fusion network's state from frame to frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import UNIT, Features, Hints, Neighbours
from vsr_cli.networks.fusion import Outputs, run_fusion
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask, wide_mean, without_mismatches
from vsr_cli.operators import subpixel
from vsr_cli.operators.tiles import Region, patched, scaled


@dataclass(frozen=True)
class Prepared:
    """The part of a step that needs no other frame, and so can be done ahead on another core."""

    features: Features
    given: Array  # the luma, without the inverse filter
    gain: Array  # levels for each unit of the network's output

    @classmethod
    def of(cls, luma: Array, boost: Array | None, hints: Hints) -> "Prepared":
        features = Features.of(luma, boost, hints)
        return cls(features, luma if boost is None else luma - boost, activity_mask([luma], [features.means[1]], UNIT))

    def aligned(self, luma: Array, flow: Array, fade: bool = False) -> Array:
        """Warp another frame, or a result at 2x, onto this frame, in the form that the network reads."""
        return without_mismatches(subpixel.align(luma, flow, self.features.base, 1 / UNIT, fade), UNIT)


@dataclass(frozen=True)
class Fused:
    """A fusion network's result for one frame."""

    double: Array  # luma at twice the size
    given: Array
    correction: Array
    gain: Array

    @classmethod
    def of(cls, frame: Prepared, outputs: Outputs) -> "Fused":
        double = subpixel.pixel_shuffle(frame.features.base, outputs.detail, frame.gain, wide_mean(outputs.mean))
        return cls(double, frame.given, outputs.correction, frame.gain)

    @cached_property
    def clean(self) -> Array:
        """Return the denoised luma, at the source's size and with the source's softness."""
        return np.asarray(self.given + (self.correction - wide_mean(self.correction)) * self.gain)


class Recurrence:
    """Runs a fusion network through a scene, carrying its last result and its memory from frame to frame."""

    def __init__(self, fusion: Network) -> None:
        self._fusion = fusion
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Prepared, behind: Array | None, ahead: Array | None, changed: Region | None = None) -> Fused:
        """Fuse the next frame.

        `behind` is the flow to the previous frame of the pass, and `ahead` is the next one, aligned.

        If only a region has `changed` since the last step, the rest of that step's result and state stands.
        """
        others = Neighbours(ahead)
        if self._state is not None and behind is not None:
            double, memory = self._state
            others = Neighbours(ahead, frame.aligned(double, behind, fade=True), subpixel.carry(memory, behind))
        outputs = run_fusion(self._fusion, frame.features, others, changed if self._state else None)
        fused, memory = Fused.of(frame, outputs), outputs.memory
        if changed and self._state:
            fused = replace(fused, double=patched(self._state[0], fused.double, scaled(changed, 2, 2)))
            memory = patched(self._state[1], memory, changed)
        self._state = fused.double, memory
        return fused
