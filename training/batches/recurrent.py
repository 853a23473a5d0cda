"""Batches for the recurrent fusion networks."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.odds import Odds
from training.batches.unroll import fuse, next_frames, unroll
from training.data.sets import Clips
from training.data.streams import Stream
from training.data.tracks import UNROLLED, tracks_at
from training.losses.fidelity import errors, mean_square
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, on_device

_VALIDATED = 48  # clips


def _advance(stream: Stream) -> Arrays:
    return stream.advance().arrays()


@dataclass(frozen=True)
class Recurrent(Odds):
    """Draws batches of crops that follow the motion through their clips."""

    loss: Callable[[Batch, Step], Tensor]
    crop: int = 40
    batch: int = 8
    no_next: float = 0.03  # the share of streams that never see the next frame
    error: float = 1.0  # see `Stream`: a whole frame is measured better than a clip this small

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        chances = self.chances(clips)

        def start(rng: Generator) -> Stream:
            index = rng.choice(len(clips["low"]), p=chances)
            return Stream(clips, int(index), self.crop, rng, self.no_next, self.error)

        return lambda step, _: next_frames(tracks_at(step, seed, self.batch, start), _advance, UNROLLED)

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        return self.loss(unroll(network, fuse, batch, step), step)

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [Stream(clips, i, side, no_next=self.no_next) for i in range(min(count, _VALIDATED))]
        made = unroll(network, fuse, on_device(next_frames(streams, _advance, length // 2), network))
        squares = torch.stack([mean_square(error) for error in errors(made)])
        return "{:.3f} dB in luma, {:.3f} at 1x".format(*(255**2 / (squares + 0.3)).log10().mean(1) * 10)
