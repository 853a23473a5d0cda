"""Batches for the recurrent fusion networks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.unroll import UNROLLED, Restored, unroll
from training.data.sets import Clips
from training.data.streams import Stream
from training.data.tracks import pooled
from training.losses.fidelity import errors, mean_square
from vsr_cli.arrays import Array, floats

Loss = Callable[[list[Restored]], Tensor]
_SOFT, _BLURRED = 0.55, 0.75  # σ in pixels
_GRAINY = 3  # σ in levels


def scores(frames: list[Restored]) -> str:
    squares = torch.stack([torch.stack([mean_square(error) for error in errors(made)]) for made in frames])
    return "{:.3f} dB in luma, {:.3f} at 1x".format(*(255**2 / (squares + 0.3)).log10().mean((0, 2)) * 10)


def _soft_or_noisy(clips: Clips) -> Array:
    """A compressed clip was noisy if it lies further from the clean one than its codecs account for."""
    softness, compression = clips["labels"][:, 1:3].mean(1), clips["labels"][:, 3]
    apart = (floats(clips["clean"][:, 0, ::4, ::4]) - clips["low"][:, 0, ::4, ::4]).std((1, 2))
    return np.asarray((softness > _SOFT) | ((compression > 0) & (apart > 1.25 * compression)))


@dataclass(frozen=True)
class Recurrent:
    loss: Loss
    crop: int = 40
    batch: int = 8
    no_next: float = 0.03  # the share of streams that never see the next frame
    favoured: float = 1.0  # how much more often a soft or noisy clip is drawn than any other
    grainy: float = 1.0  # and one that is noisy and uncompressed
    error: float = 1.0  # see `Stream`: a whole frame is measured better than a clip this small
    interlaced: float = 1.0  # a further factor on the odds of an interlaced clip
    blurred: float = 1.0  # and on those of a very soft one

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        odds = None
        if (self.favoured, self.grainy, self.interlaced, self.blurred) != (1, 1, 1, 1):
            others = np.where(clips["labels"][:, 0] > _GRAINY, self.grainy, 1)
            odds = np.where(_soft_or_noisy(clips), self.favoured, others)
            odds = odds * np.where(clips["labels"][:, 4], self.interlaced, 1)
            odds = odds * np.where(clips["labels"][:, 1:3].min(1) > _BLURRED, self.blurred, 1)

        def fresh() -> Stream:
            index = rng.integers(len(clips["low"])) if odds is None else rng.choice(len(odds), p=odds / odds.sum())
            return Stream(clips, int(index), self.crop, rng, self.no_next, self.error)

        return (self.loss(list(unroll(network, own, UNROLLED))) for own in pooled(fresh, self.batch, rng))

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [Stream(clips, i, side, no_next=self.no_next) for i in range(min(count, 48))]
        return scores(list(unroll(network, streams, length // 2)))
