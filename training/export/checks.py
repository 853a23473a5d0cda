"""Refuse a trained network that shifts, tints, overshoots, dots or drifts, so that nothing need hide that in use.

Each check runs the exported 8-bit network through the product's own code, on a scene whose right answer is known.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.networks import features, finishing
from vsr_cli.networks.picture import upscale_2x
from vsr_cli.networks.recurrence import Prepared, Recurrence
from vsr_cli.networks.runtime import Network

Enlarge = Callable[[list[Array], int], list[Array]]
"""Takes three planes and how many times they are shown in a row, and returns the last result's planes."""

_SIDE = 96  # of a scene, in source pixels
_GREY = np.full((_SIDE, _SIDE), 128, np.float32)


@dataclass(frozen=True)
class Fault:
    """How much of one fault a network has, and how much it may have."""

    name: str
    amount: float
    limit: float
    unit: str

    def __str__(self) -> str:
        return f"{self.name} {self.amount:.3f} {self.unit} (at most {self.limit})"


def _texture(seed: int, sigma: float, contrast: float) -> Array:
    smooth = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(_GREY.shape, np.float32), (0, 0), sigma)
    return floats(np.round(128 + contrast * smooth / smooth.std()))


def _shift(enlarge: Enlarge) -> float:
    """Return the furthest that the middle of a round spot moves, in source pixels."""
    offsets, moves = np.arange(_SIDE) - (_SIDE - 1) / 2, []
    for sigma in 1.5, 3.5, 7:
        spot = floats(np.round(30 + 180 * np.exp(-(offsets**2 + offsets[:, None] ** 2) / (2 * sigma**2))))
        mass = np.maximum(enlarge([spot, _GREY, _GREY], 4)[0] - 50, 0)
        places = (np.arange(len(mass)) - (len(mass) - 1) / 2) * _SIDE / len(mass)
        moves += [abs(float(mass.sum(axis) @ places / mass.sum())) for axis in (0, 1)]
    return max(moves)


def _tint(enlarge: Enlarge) -> float:
    """Return the most that any plane's mean changes over a textured patch."""
    planes, patch = [_GREY.copy() for _ in range(3)], slice(_SIDE // 3, 2 * _SIDE // 3)
    for seed, plane in enumerate(planes):
        plane[patch, patch] = _texture(seed, 2, 10 if seed else 25)[patch, patch]
    results = (cv2.resize(result, _GREY.shape, interpolation=cv2.INTER_AREA) for result in enlarge(planes, 4))
    return max(
        abs(float((result - plane)[patch, patch].mean())) for result, plane in zip(results, planes, strict=False)
    )


def _overshoot(enlarge: Enlarge) -> float:
    """Return how far the rim of a disc passes the levels on either side of it, as a share of their difference."""
    large = cv2.circle(np.full((8 * _SIDE,) * 2, 60, np.uint8), (4 * _SIDE,) * 2, 2 * _SIDE, 190, -1)
    sharp = cv2.resize(floats(large), _GREY.shape, interpolation=cv2.INTER_AREA)
    results = (enlarge([disc.round(), _GREY, _GREY], 4)[0] for disc in (sharp, cv2.GaussianBlur(sharp, (0, 0), 0.7)))
    ranges = (np.quantile(result, [0.002, 0.998]) for result in results)
    return max(float(max(60 - low, high - 190)) / 130 for low, high in ranges)


def _dots(enlarge: Enlarge) -> float:
    """Return the strength of any pattern that repeats with the network's own grid, over faint texture."""
    scene = _texture(0, 1.2, 5)
    result = enlarge([scene, _GREY, _GREY], 4)[0]
    added = result - cv2.resize(scene, result.shape, interpolation=cv2.INTER_LANCZOS4)
    period = 4 * len(result) // _SIDE
    return float(added.reshape(-1, period, _SIDE // 4, period).mean((0, 2)).std())


def _drift(enlarge: Enlarge) -> float:
    """Return how far a still scene's result moves between its 20th frame and its 300th."""
    planes = [_texture(0, 1, 30), _GREY, _GREY]
    return float((enlarge(planes, 300)[0] - enlarge(planes, 20)[0]).std())


def faults(enlarge: Enlarge) -> Iterator[Fault]:
    """Measure every fault."""
    yield Fault("shift", _shift(enlarge), 0.03, "source pixels")  # an eighth of a pixel at 4x
    yield Fault("tint", _tint(enlarge), 0.5, "levels")
    yield Fault("overshoot", _overshoot(enlarge), 0.12, "of an edge")
    yield Fault("dots", _dots(enlarge), 0.3, "levels")
    yield Fault("drift", _drift(enlarge), 1.5, "levels")


def enlarger(network: Network) -> Enlarge | None:
    """Return a way to run a finishing or a fusion network by itself, or None for a network of another kind."""

    def finished(planes: list[Array], _: int) -> list[Array]:
        return finishing.finish(network, planes[0], [upscale_2x(plane) for plane in planes], 4)

    def fused(planes: list[Array], count: int) -> list[Array]:
        frame, recurrence = Prepared.of(planes[0], None, features.Hints()), Recurrence(network)
        still = np.zeros((*planes[0].shape, 2), np.float32)
        for _ in range(count):
            result = recurrence.step(frame, still, frame.aligned(planes[0], still))
        return [result.double]

    kinds = {(finishing.INPUTS, finishing.OUTPUTS): finished, (features.INPUTS, features.OUTPUTS): fused}
    return kinds.get((network.descriptor.inputs, network.descriptor.outputs))
