"""Measure how soft a scene is, and how much it has been sharpened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.steps import blur_of_steps
from vsr_cli.networks.patches import edge_patches
from vsr_cli.networks.runtime import network
from vsr_cli.operators.deconvolve import HALO_WIDTHS, halo_removal

WIDEST = 1.8  # the greatest σ that the networks were trained to undo
_FAINTEST_HALO = 0.45  # crisp footage that was never sharpened reads up to about this
_BLANK = (6.5 / 30) ** 4  # the weight of a frame whose strongest patch varies by 2.5 levels, and so has no edges
_ALIKE = 0.15  # σ; about the measurement's error, so scenes this close to the whole video's level take that level


@dataclass(frozen=True)
class Softness:
    """σ of the Gaussian blur beyond a pixel's own footprint, in input pixels."""

    down: float = 0.0
    across: float = 0.0
    halos: tuple[float, ...] = ()
    """If halos are to be removed first: the amounts of the unsharp masks that made them."""

    @property
    def mean(self) -> float:
        return (self.down + self.across) / 2

    def scaled(self, variance_gain: float) -> "Softness":
        return Softness(self.down * math.sqrt(variance_gain), self.across * math.sqrt(variance_gain), self.halos)


def without_halos(luma: Array, amounts: Sequence[float]) -> Array:
    return cv2.filter2D(luma, -1, halo_removal(amounts)) if amounts else luma


def _measured(name: str, lumas: Sequence[Array]) -> Array:
    """The mean over the frames. A fade or a blank frame says little, so each counts by its contrast."""
    patches = [edge_patches(luma) for luma in lumas]
    weights = [min(float(np.exp(own[:, 1].max())), 1) ** 4 for own in patches]
    if max(weights) < _BLANK:
        return np.zeros(2 + len(HALO_WIDTHS))
    return np.asarray(np.average([network(name).run_whole(own) for own in patches], 0, weights))


def measure_softness(lumas: Sequence[Array], find_halos: bool = False) -> Softness:
    """From a few frames of one scene, or parts of one picture."""
    amounts = np.maximum(_measured("halos", lumas)[2:], 0).tolist() if find_halos else []
    halos = [round(amount, 2) for amount in amounts] if sum(amounts) > _FAINTEST_HALO else []
    down, across = np.maximum(_measured("softness", [without_halos(luma, halos) for luma in lumas])[:2], 0).tolist()
    most = min(blur_of_steps(lumas), WIDEST)
    return Softness(round(min(down, most), 2), round(min(across, most), 2), tuple(halos))


def steadied(scenes: Sequence[Softness], lengths: Sequence[int]) -> list[Softness]:
    """Scenes from one source are equally soft, and should not be sharpened differently by chance."""
    order = np.argsort([scene.mean for scene in scenes], kind="stable")
    usual = scenes[order[np.searchsorted(np.cumsum(np.take(lengths, order)), sum(lengths) / 2)]]
    return [usual if abs(s.mean - usual.mean) < _ALIKE and bool(s.halos) == bool(usual.halos) else s for s in scenes]
