"""Batches for the network that measures softness and halos."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.streams import Clips
from vsr_cli.arrays import floats

BATCH, PATCHES, CROP = 24, 8, 28


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    count, most, _, side, _ = clips["patches"].shape
    halo_weight = 3 if clips["labels"][:, 2:].any(1).mean() > 0.3 else 0.3  # by what the set was made for
    while True:
        chosen, (top, left) = rng.integers(count, size=BATCH), rng.integers(side - CROP + 1, size=2)
        patches = clips["patches"][
            chosen[:, None], rng.permutation(most)[:PATCHES], :, top : top + CROP, left : left + CROP
        ]
        patches = floats(patches[..., :: rng.choice([-1, 1]), :: rng.choice([-1, 1])])
        patches[:, :, 0] *= rng.choice([-1, 1], (BATCH, PATCHES, 1, 1))
        errors = network(torch.from_numpy(patches)) - torch.from_numpy(clips["labels"][chosen])
        # Neighbouring widths of halo are easily confused, and little harm comes of it: their running sum is scored.
        sigmas, halos = (errors[:, :2].square() + 0.01).sqrt(), (errors[:, 2:].flip(1).cumsum(1).square() + 0.04).sqrt()
        yield sigmas.mean() + halo_weight * halos.mean()


def validate(network: nn.Module, clips: Clips) -> str:
    errors = network(torch.from_numpy(floats(clips["patches"]))).numpy() - clips["labels"]
    return f"mean error {np.abs(errors[:, :2]).mean():.3f} in σ, {np.abs(errors[:, 2:].sum(1)).mean():.3f} in halo"
