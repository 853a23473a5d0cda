"""Batches for the recurrent fusion networks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.odds import Odds
from training.batches.unroll import UNROLLED, Restored, unroll
from training.data.sets import Clips
from training.data.streams import Stream
from training.data.tracks import pooled
from training.losses.fidelity import errors, mean_square

Loss = Callable[[list[Restored]], Tensor]


def scores(frames: list[Restored]) -> str:
    squares = torch.stack([torch.stack([mean_square(error) for error in errors(made)]) for made in frames])
    return "{:.3f} dB in luma, {:.3f} at 1x".format(*(255**2 / (squares + 0.3)).log10().mean((0, 2)) * 10)


@dataclass(frozen=True)
class Recurrent(Odds):
    loss: Loss
    crop: int = 40
    batch: int = 8
    no_next: float = 0.03  # the share of streams that never see the next frame
    error: float = 1.0  # see `Stream`: a whole frame is measured better than a clip this small

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        chances = self.chances(clips)

        def fresh() -> Stream:
            index = rng.choice(len(clips["low"]), p=chances)
            return Stream(clips, int(index), self.crop, rng, self.no_next, self.error)

        return (self.loss(list(unroll(network, streams, UNROLLED))) for streams in pooled(fresh, self.batch, rng))

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [Stream(clips, i, side, no_next=self.no_next) for i in range(min(count, 48))]
        return scores(list(unroll(network, streams, length // 2)))
