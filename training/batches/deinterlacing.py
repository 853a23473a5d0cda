"""Batches for the deinterlacing networks."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.data.sets import Clips
from training.tensors import stack
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.fields import blend

CROP, BATCH = 32, 16


def _errors(network: nn.Module, features: Array, wanted: Array) -> Tensor:
    given = stack(features, network)
    found = torch.cat(blend(given.transpose(0, 1), network(given).transpose(0, 1))).transpose(0, 1)
    return (found - stack(wanted, network)).square().mean((1, 2, 3)) * UNIT**2


class Deinterlacing:
    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        def crop() -> list[Array]:
            index, (y, x) = (
                rng.integers(len(clips["wanted"])),
                rng.integers(clips["wanted"].shape[-1] - CROP + 1, size=2),
            )
            pair = [floats(clips[name][index, :, y : y + CROP, x : x + CROP]) for name in ("features", "wanted")]
            if rng.random() < 0.5:
                # Mirroring also swaps the columns of each cell. The last four planes are not cells.
                pair = [planes[[c ^ (c < 24) for c in range(len(planes))], :, ::-1] for planes in pair]
            return pair

        while True:
            features, wanted = (np.stack(part) for part in zip(*(crop() for _ in range(BATCH)), strict=True))
            yield (_errors(network, features, wanted) + 1).sqrt().mean()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        before = np.square(floats(clips["wanted"]) * UNIT).mean((1, 2, 3))
        after = _errors(network, clips["features"], clips["wanted"]).cpu().numpy()
        return f"{np.mean(10 * np.log10((before + 1) / (after + 1))):.3f} dB over bwdif"
