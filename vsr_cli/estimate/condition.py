"""Measure a frame's softness, compression and halos from its pixels, and how the first two vary over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.softness import WIDEST, Softness, without_halos
from vsr_cli.networks.backends.onnx import Onnx
from vsr_cli.networks.patches import MEASURES, WEIGHT_OF, normalised, spread_patches
from vsr_cli.networks.runtime import network

PATCHES = 40
_NODES = 8  # a side of the map
_REACH = 0.2  # σ of the neighbourhood that a node is measured on, as a share of the frame's mean side
_ELSEWHERE = 0.04  # how much the rest of the frame counts there, so that an empty sky follows its surroundings
_ALIKE = 0.25  # σ; frames that differ by much more than this, as in a focus pull, are not averaged
FAINT_HALOS = 0.3, 0.6  # crisp footage that was never sharpened reads up to about here
_BLANK = 1.0, 3.0  # grey levels of contrast, over which a patch comes to have something to measure
_EDGELESS = 4.0, 8.0  # and over which it comes to have edges, without which grain would pass for halos
_BLACK = 18
# The steepest step between two pixels, as a share of the patch's range. A blur of σ 0.6 leaves at most 0.7.
_ABRUPT = 0.8, 0.95
_BOLD = 40, 80  # grey levels of range, over which such a step can no longer be the edge of a codec's block


@dataclass(frozen=True)
class Reading:
    """One frame's measurements: the weighted sum of each measure, and the weights, at the nodes of a coarse map."""

    sums: Array
    weights: Array

    @property
    def overall(self) -> Array:
        """Return each measure's weighted mean over the whole frame."""
        return np.asarray(self.sums.sum((0, 1)) / self.weights.sum((0, 1)))


@dataclass(frozen=True)
class Patches:
    """The patches of a frame that are needed to measure it, so that the frame itself need not be kept."""

    pixels: Array
    centres: Array
    shape: Shape  # of the frame

    @classmethod
    def of(cls, luma: Array, count: int = PATCHES) -> "Patches":
        return cls(*spread_patches(luma, count), shape_of(luma))


def read(luma: Array, count: int = PATCHES) -> Reading:
    """Measure a frame on about `count` patches of its luma."""
    return read_patches(Patches.of(luma, count))


def _touch_bars(patches: Array) -> Array:
    """Mark the patches that have an evenly black side. A bar's edge is sharp, however soft the picture is."""
    sides = np.concatenate([patches[:, [0, -1]], patches[:, :, [0, -1]].swapaxes(1, 2)], 1)
    return np.asarray(((np.ptp(sides, axis=2) <= 1) & (sides.max(2) < _BLACK)).any(1))


def _abruptness(patches: Array) -> Array:
    """Return, from 0 to 1, how surely each patch has an edge that is too steep to have been blurred.

    The network takes the smoothed letters of a screenshot for soft ones, and undoing that would darken their strokes.
    """
    steps = np.maximum(*(np.abs(np.diff(patches, axis=axis)).max((1, 2)) for axis in (1, 2)))
    ranges = np.ptp(patches, axis=(1, 2))
    return np.asarray(np.interp(steps / np.maximum(ranges, 1), _ABRUPT, (0, 1)) * np.interp(ranges, _BOLD, (0, 1)))


def load_meter(name: str = "meter") -> Onnx:
    """Load a measuring network."""
    backend = network(name).backend
    assert isinstance(backend, Onnx)
    return backend


def run_meter(sample: Patches, name: str) -> tuple[Array, Array]:
    """Run a measuring network on a frame's patches. Return each patch's values, and how much each value counts."""
    patches = floats(sample.pixels)
    found = load_meter(name).batch(normalised(patches)).astype(np.float64)
    contrast = np.interp(patches.std((1, 2)), _BLANK, (0, 1))[:, None]
    weights = np.exp(found[:, MEASURES:].clip(-20, 20))[:, WEIGHT_OF] * np.maximum(contrast, 1e-6)
    weights[_touch_bars(patches)] *= 1e-3
    return found[:, :MEASURES] * contrast.max(), weights


def read_patches(sample: Patches) -> Reading:
    """Measure softness, compression and halos on a frame's patches."""
    patches, (values, weights) = floats(sample.pixels), run_meter(sample, "meter")
    values[:, :2] *= 1 - _abruptness(patches)[:, None]
    values[:, 3:] *= np.interp(patches.std((1, 2)).max(), _EDGELESS, (0, 1))
    return as_map(sample, values, weights)


def as_map(sample: Patches, values: Array, weights: Array) -> Reading:
    """Spread the weighted values of a frame's patches over a coarse map."""
    reach = _REACH * math.sqrt(math.prod(sample.shape))
    down, across = (
        np.exp(-0.5 * np.square(((np.arange(_NODES)[:, None] + 0.5) * side / _NODES - positions) / reach))
        for side, positions in zip(sample.shape, sample.centres.T, strict=True)
    )
    nearness = down[:, None] * across + _ELSEWHERE
    return Reading(nearness @ (weights * values), nearness @ weights)


@dataclass(frozen=True)
class Condition:
    """How soft and how compressed a frame is."""

    softness: Softness = Softness()  # noqa: RUF009
    compression: float = 0.0
    """The natural logarithm of one more than the codecs' root-mean-square error, in grey levels."""
    maps: Array | None = None
    """The mean softness and the compression, as two coarse maps of the frame. Without them both are even."""
    kept: float = 0.0
    """From 0 to 1: how far the frame has a softness that the user wants kept."""

    @classmethod
    def of(cls, readings: Sequence[Reading], index: int = -1) -> "Condition":
        """Return the condition of the frame at `index`, averaged with those of the other readings that are like it."""
        levels = np.array([reading.overall[:2].mean() for reading in readings])
        shares = np.exp(-np.square((levels - levels[index]) / _ALIKE))
        parts = (np.tensordot(shares, [getattr(r, name) for r in readings], 1) for name in ("sums", "weights"))
        total = Reading(*parts)
        local, (down, across, compression, *_) = total.sums / total.weights, np.maximum(total.overall, 0).tolist()
        maps = floats([local[..., :2].mean(2).clip(0, WIDEST), np.maximum(local[..., 2], 0)])
        return cls(Softness(round(min(down, WIDEST), 2), round(min(across, WIDEST), 2)), round(compression, 2), maps)

    @property
    def compressed(self) -> float:
        """Return a share from 0, for a source that shows no sign of a codec, to 1 for one that plainly does."""
        return float(np.interp(self.compression, (0.35, 0.8), (0, 1)))

    def scaled(self, variance_gain: float) -> "Condition":
        """Return this condition with the variance of its blur multiplied by a factor."""
        maps = None if self.maps is None else self.maps * floats([math.sqrt(variance_gain), 1])[:, None, None]
        return replace(self, softness=self.softness.scaled(variance_gain), maps=maps)


def _summed(readings: Sequence[Reading]) -> Reading:
    return Reading(
        np.sum([reading.sums for reading in readings], 0), np.sum([reading.weights for reading in readings], 0)
    )


def pooled(readings: Sequence[Reading]) -> Condition:
    """Return one figure for each measure, to which all the readings contribute alike."""
    return replace(Condition.of([_summed(readings)]), maps=None)


def halos_of(readings: Sequence[Reading]) -> tuple[float, ...]:
    """Return the amounts of the unsharp masks that the readings show, or nothing if they are too faint to count."""
    amounts = np.maximum(_summed(readings).overall[3:], 0)
    amounts = (amounts * np.interp(amounts.sum(), FAINT_HALOS, (0, 1))).round(2)
    return tuple(amounts.tolist()) if amounts.any() else ()


def measure(lumas: Sequence[Array], find_halos: bool = False, count: int = PATCHES) -> Condition:
    """Measure the condition of a few frames of one scene, or of parts of one picture."""
    readings = [read(luma, count) for luma in lumas]
    if halos := halos_of(readings) if find_halos else ():
        readings = [read(without_halos(luma, halos), count) for luma in lumas]
    found = pooled(readings)
    return replace(found, softness=replace(found.softness, halos=halos))
