"""Distance from the truth, pixel by pixel."""

from dataclasses import dataclass

import torch
from torch import Tensor

from training.batches.unroll import Restored
from vsr_cli.networks.features import UNIT


def mean_square(error: Tensor) -> Tensor:
    return error.square().flatten(1).mean(1)


def root(error: Tensor, floor: float = 1) -> Tensor:
    """Return the mean of each crop's root-mean-square error.

    Clean clips then count too, and each pixel's optimum is still its mean.
    """
    return (mean_square(error) + floor).sqrt().mean()


def errors(made: Restored) -> tuple[Tensor, Tensor]:
    """Return a frame's errors at 2x and at 1x."""
    return made.luma - made.stacked("truth"), (made.correction - made.stacked("clean")) * UNIT


@dataclass(frozen=True)
class Fidelity:
    own_size: float = 0.12  # the weight of the error at 1x

    def __call__(self, frames: list[Restored]) -> Tensor:
        return torch.stack([root(luma) + self.own_size * root(clean) for luma, clean in map(errors, frames)]).mean()
