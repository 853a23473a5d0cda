"""Distance from the truth, pixel by pixel."""

from dataclasses import dataclass

import torch
from torch import Tensor

from training.batches.unroll import Restored, stack
from vsr_cli.networks.features import UNIT


def mean_square(error: Tensor) -> Tensor:
    return error.square().flatten(1).mean(1)


def root(error: Tensor, floor: float = 1) -> Tensor:
    """Of each crop's squared error: clean clips then count too, and each pixel's optimum is still its mean."""
    return (mean_square(error) + floor).sqrt().mean()


def errors(made: Restored) -> tuple[Tensor, Tensor, Tensor]:
    """In luma at 2x, in chroma, and in luma at 1x."""
    luma, chroma, clean = (
        stack([getattr(s, name) for s in made.samples]) for name in ("truth", "true_chroma", "clean")
    )
    return made.luma - luma, made.chroma - chroma, (made.correction - clean) * UNIT


@dataclass(frozen=True)
class Fidelity:
    luma: float = 1.0
    chroma: float = 0.6
    own_size: float = 0.12
    chroma_floor: float = 0.3

    def __call__(self, frames: list[Restored]) -> Tensor:
        parts = (
            self.luma * root(luma) + self.chroma * root(chroma, self.chroma_floor) + self.own_size * root(clean)
            for luma, chroma, clean in map(errors, frames)
        )
        return torch.stack(list(parts)).mean()
