"""Restore a picture from groups of its own similar patches, taken across all its channels."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.patches import SIDE, find_alike, transfer
from vsr_cli.solvers.low_rank import recover, through_basis

_LANES = floats([1] * SIDE + [0, 0])
_BATCH = 256  # groups solved at once; they then stay in the cache
_ZOOM = 0.8  # between scales, as in the paper
_FROM_EACH_SCALE = 3


@dataclass(frozen=True)
class Grouping:
    """The settings for grouping patches and recovering them. The comments give the paper's symbols."""

    size: int  # s
    reach: int
    step: int
    scales: int
    rank_weight: float  # C, in units of the noise's variance
    basis_weight: float  # μ
    basis_threshold: float  # α, in σ
    iterations: int
    phase: int = 0  # where the grid of reference patches starts


def _padded(picture: Array) -> Array:
    return np.pad(
        picture, [(0, 0), (0, max(SIDE - picture.shape[1], 0)), (0, max(SIDE - picture.shape[2], 0) + 2)], "edge"
    )


def _alike(picture: Array, corners: Array, other: Array, zoom: float, reach: int, count: int) -> tuple[Array, Array]:
    """Find the `count` patches of `other` that are most like each reference patch. Return their places and pixels."""
    places = np.empty((len(corners), count), np.int32)
    find_alike(picture, corners, other, zoom, reach, _LANES, np.empty(count, np.int64), places)
    patches = np.empty((places.size, len(other) * SIDE**2), np.float32)
    transfer(other, places.ravel(), patches, False)
    return places, patches.reshape(*places.shape, -1)


def restore_groups(picture: Array, sigmas: Array, grouping: Grouping) -> Array:
    """Denoise a picture by recovering a low-rank matrix from each group of similar patches.

    Parameters
    ----------
    picture
        An array of (channels, height, width).
    sigmas
        The σ of each channel's noise.
    grouping
        How patches are grouped, and the weights of the priors.
    """
    sigma, whole = float(sigmas.max()), _padded(picture)
    precision = floats(np.repeat(np.minimum(sigma / sigmas, 2) ** 2, SIDE**2))
    zooms = [
        z
        for i in range(grouping.scales * (grouping.basis_weight > 0))
        if min(picture.shape[1:]) * (z := _ZOOM ** (i + 1)) >= SIDE
    ]
    smaller = [
        _padded(np.stack([cv2.resize(p, None, fx=z, fy=z, interpolation=cv2.INTER_AREA) for p in picture]))
        for z in zooms
    ]
    lines = [
        np.unique([*range(grouping.phase % grouping.step, last, grouping.step), 0, last])
        for last in (whole.shape[1] - SIDE, whole.shape[2] - SIDE - 2)
    ]
    corners = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, 2).astype(np.int32)
    noisy_entries = SIDE**2 * np.square(sigmas / sigma).sum()
    sums, counts = np.zeros_like(whole), np.zeros(whole[0].size, np.float32)
    for start in range(0, len(corners), _BATCH):
        batch = corners[start : start + _BATCH]
        places, patches = _alike(whole, batch, whole, 1.0, grouping.reach, grouping.size)
        # |a − b|² = a·a − 2a·b + b·b would lose too much to rounding.
        patches -= (first := patches[:, :1].copy())
        distances = np.vecdot(patches, patches)[:, None] / np.float32(patches.shape[2])
        nearness = np.exp(-distances / (12 * sigma**2 + distances.mean(2, keepdims=True)))
        patches -= (mean := nearness / nearness.sum(2, keepdims=True) @ patches)
        guess = None
        if smaller:
            examples = [
                _alike(whole, batch, other, z, 5, _FROM_EACH_SCALE)[1] for other, z in zip(smaller, zooms, strict=True)
            ]
            guess = through_basis(patches, np.concatenate(examples, 1), grouping.basis_threshold * sigma)
        constant = grouping.rank_weight * sigma**2 * (np.sqrt(noisy_entries) + np.sqrt(grouping.size)) ** 2
        restored = recover(patches, precision, guess, grouping.basis_weight, float(constant), grouping.iterations)
        restored += first + mean
        transfer(sums, places.ravel(), floats(restored).reshape(places.size, -1), True)
        np.add.at(counts, places.ravel(), 1)
    cover = cv2.boxFilter(
        counts.reshape(whole.shape[1:]), -1, (SIDE, SIDE), None, (SIDE - 1, SIDE - 1), False, cv2.BORDER_CONSTANT
    )
    return floats((sums / np.maximum(cover, 1))[:, : picture.shape[1], : picture.shape[2]])
