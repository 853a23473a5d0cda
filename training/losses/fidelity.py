"""Distance from the truth, pixel by pixel."""

from dataclasses import dataclass

from torch import Tensor

from training.stages import Step
from training.tensors import Batch
from vsr_cli.networks.features import UNIT


def mean_square(error: Tensor) -> Tensor:
    return error.square().flatten(1).mean(1)


def root(error: Tensor, floor: float = 1) -> Tensor:
    """Return the mean of each crop's root-mean-square error.

    Clean clips then count too, and each pixel's optimum is still its mean.
    """
    return (mean_square(error) + floor).sqrt().mean()


def errors(made: Batch) -> tuple[Tensor, Tensor]:
    """Return a fusion network's errors at 2x and at 1x."""
    return made["luma"] - made["truth"], (made["correction"] - made["clean"]) * UNIT


@dataclass(frozen=True)
class Fidelity:
    """The loss of a fusion network that aims at the least error."""

    own_size: float = 0.12  # the weight of the error at 1x

    def __call__(self, made: Batch, step: Step) -> Tensor:
        at_2x, at_1x = errors(made)
        return root(at_2x) + self.own_size * root(at_1x)
