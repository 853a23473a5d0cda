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


def errors(made: Restored) -> tuple[Tensor, Tensor]:
    """At 2x and at 1x."""
    luma, clean = (stack([getattr(s, name) for s in made.samples]) for name in ("truth", "clean"))
    return made.luma - luma, (made.correction - clean) * UNIT


@dataclass(frozen=True)
class Fidelity:
    own_size: float = 0.12  # the weight of the error at 1x

    def __call__(self, frames: list[Restored]) -> Tensor:
        return torch.stack([root(luma) + self.own_size * root(clean) for luma, clean in map(errors, frames)]).mean()
