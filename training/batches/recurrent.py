"""Batches for the recurrent fusion networks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.unroll import Restored, unroll
from training.data.sets import Clips
from training.data.streams import Stream
from training.losses.fidelity import errors, mean_square

Loss = Callable[[list[Restored]], Tensor]
UNROLLED, POOL = 3, 64


def scores(frames: list[Restored]) -> str:
    squares = torch.stack([torch.stack([mean_square(error) for error in errors(made)]) for made in frames])
    return "{:.3f} dB in luma, {:.3f} at 1x".format(*(255**2 / (squares + 0.3)).log10().mean((0, 2)) * 10)


@dataclass(frozen=True)
class Recurrent:
    loss: Loss
    crop: int = 40
    batch: int = 8
    no_next: float = 0.03  # the share of streams that never see the next frame

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        """Streams outlive a step, so the network meets states far older than the three frames its gradient spans."""

        def fresh() -> Stream:
            return Stream(clips, int(rng.integers(len(clips["low"]))), self.crop, rng, self.no_next)

        pool = [fresh() for _ in range(POOL)]
        while True:
            chosen = rng.choice(POOL, self.batch, replace=False)
            yield self.loss(list(unroll(network, [pool[i] for i in chosen], UNROLLED)))
            for i in chosen:
                if pool[i].life <= 0:
                    pool[i] = fresh()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [Stream(clips, i, side, no_next=self.no_next) for i in range(min(count, 48))]
        return scores(list(unroll(network, streams, length // 2)))
