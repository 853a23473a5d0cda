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
_FAINT_HALOS = 0.3, 0.6  # crisp footage that was never sharpened reads up to about here
_BLANK = 1.0, 3.0  # grey levels of contrast, over which a patch comes to have something to measure
_BLACK = 18
_EDGELESS = 4.0, 8.0  # and over which it comes to have edges, without which grain would pass for halos


@dataclass(frozen=True)
class Reading:
    """One frame's weighted sum of each measure, and the weights, at the nodes of a coarse map."""

    sums: Array
    weights: Array

    @property
    def overall(self) -> Array:
        return np.asarray(self.sums.sum((0, 1)) / self.weights.sum((0, 1)))


@dataclass(frozen=True)
class Patches:
    """All of a frame that is needed to measure it."""

    pixels: Array
    centres: Array
    shape: Shape  # of the frame

    @classmethod
    def of(cls, luma: Array, count: int = PATCHES) -> "Patches":
        return cls(*spread_patches(luma, count), shape_of(luma))


def read(luma: Array, count: int = PATCHES) -> Reading:
    return read_patches(Patches.of(luma, count))


def _touch_bars(patches: Array) -> Array:
    """Those with a side that is evenly black. A bar's edge is sharp, however soft the picture."""
    sides = np.concatenate([patches[:, [0, -1]], patches[:, :, [0, -1]].swapaxes(1, 2)], 1)
    return np.asarray(((np.ptp(sides, axis=2) <= 1) & (sides.max(2) < _BLACK)).any(1))


def meter(name: str = "meter") -> Onnx:
    backend = network(name).backend
    assert isinstance(backend, Onnx)
    return backend


def read_patches(sample: Patches, name: str = "meter") -> Reading:
    patches, centres = floats(sample.pixels), sample.centres
    found = meter(name).batch(normalised(patches)).astype(np.float64)
    contrast = np.interp(patches.std((1, 2)), _BLANK, (0, 1))[:, None]
    weights = np.exp(found[:, MEASURES:].clip(-20, 20))[:, WEIGHT_OF] * np.maximum(contrast, 1e-6)
    weights[_touch_bars(patches)] *= 1e-3
    reach = _REACH * math.sqrt(math.prod(sample.shape))
    down, across = (
        np.exp(-0.5 * np.square(((np.arange(_NODES)[:, None] + 0.5) * side / _NODES - own) / reach))
        for side, own in zip(sample.shape, centres.T, strict=True)
    )
    nearness = down[:, None] * across + _ELSEWHERE
    values = found[:, :MEASURES] * contrast.max()
    values[:, 3:] *= np.interp(patches.std((1, 2)).max(), _EDGELESS, (0, 1))
    return Reading(nearness @ (weights * values), nearness @ weights)


@dataclass(frozen=True)
class Condition:
    softness: Softness = Softness()  # noqa: RUF009
    compression: float = 0.0
    """The natural logarithm of one more than the codecs' root-mean-square error, in grey levels."""
    maps: Array | None = None
    """The mean softness and the compression, as two coarse maps of the frame. Without them both are even."""
    kept: float = 0.0
    """From 0 to 1: how far the frame has a softness that the user wants kept."""

    @classmethod
    def of(cls, readings: Sequence[Reading], own: int = -1) -> "Condition":
        """Of the frame with that index, steadied by those of the others that are like it."""
        levels = np.array([reading.overall[:2].mean() for reading in readings])
        shares = np.exp(-np.square((levels - levels[own]) / _ALIKE))
        parts = (np.tensordot(shares, [getattr(r, name) for r in readings], 1) for name in ("sums", "weights"))
        total = Reading(*parts)
        local, (down, across, compression, *_) = total.sums / total.weights, np.maximum(total.overall, 0).tolist()
        maps = floats([local[..., :2].mean(2).clip(0, WIDEST), np.maximum(local[..., 2], 0)])
        return cls(Softness(round(min(down, WIDEST), 2), round(min(across, WIDEST), 2)), round(compression, 2), maps)

    @property
    def compressed(self) -> float:
        """From 0 for a source that shows no sign of a codec, to 1 for one that plainly does."""
        return float(np.interp(self.compression, (0.35, 0.8), (0, 1)))

    def with_softness(self, softness: Softness) -> "Condition":
        """The same all over the frame."""
        maps = None if self.maps is None else floats([np.full_like(self.maps[0], softness.mean), self.maps[1]])
        return replace(self, softness=softness, maps=maps)

    def scaled(self, variance_gain: float) -> "Condition":
        maps = None if self.maps is None else self.maps * floats([math.sqrt(variance_gain), 1])[:, None, None]
        return replace(self, softness=self.softness.scaled(variance_gain), maps=maps)


def _summed(readings: Sequence[Reading]) -> Reading:
    return Reading(np.sum([own.sums for own in readings], 0), np.sum([own.weights for own in readings], 0))


def pooled(readings: Sequence[Reading]) -> Condition:
    """One figure for each measure, from all of them alike."""
    return replace(Condition.of([_summed(readings)]), maps=None)


def halos_of(readings: Sequence[Reading]) -> tuple[float, ...]:
    amounts = np.maximum(_summed(readings).overall[3:], 0)
    amounts = (amounts * np.interp(amounts.sum(), _FAINT_HALOS, (0, 1))).round(2)
    return tuple(amounts.tolist()) if amounts.any() else ()


def measure(lumas: Sequence[Array], find_halos: bool = False, count: int = PATCHES) -> Condition:
    """From a few frames of one scene or parts of one picture."""
    readings = [read(luma, count) for luma in lumas]
    if halos := halos_of(readings) if find_halos else ():
        readings = [read(without_halos(luma, halos), count) for luma in lumas]
    found = pooled(readings)
    return replace(found, softness=replace(found.softness, halos=halos))
