"""Batches for the network that denoises video."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.odds import Odds
from training.batches.unroll import UNROLLED, carried, stack
from training.data.sets import Clips
from training.data.tracks import Track, pooled
from training.losses.fidelity import mean_square, root
from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.networks.denoising import GATES, change, own_planes
from vsr_cli.networks.features import AHEAD, PAST, RANGE, UNIT, Hints
from vsr_cli.operators import subpixel

_TOLD = 0.2  # the share of clips with white noise whose σ is given


class _Stream(Track):
    def __init__(self, clips: Clips, index: int, side: int, rng: Generator | None, no_next: float, grid: int) -> None:
        super().__init__(clips, index, side, rng, no_next, grid)
        noise, compression = float(self.clip["labels"][0]), float(self.clip["measured"][2])
        told = rng and rng.random() < _TOLD and noise >= 0
        self.hints = Hints(0, max(compression + rng.normal(0, 0.1), 0) if rng else compression, noise if told else None)
        self.result: Array | None = None
        self.memory = np.zeros((4, side // 2, side // 2), np.float32)

    def advance(self) -> tuple[Array, Array, Array, Array]:
        """The inputs that need no state, the cells, those of the truth, and the flow to the last crop."""
        cells, clean = (subpixel.pixel_unshuffle(self.here(name)) for name in ("low", "clean"))
        inputs, half = own_planes(cells, self.hints)[: PAST.start], (self.side // 2, self.side // 2)
        behind = resize_flow(self.flow(-self.step, -self.moved), half)
        corner, at_end = self.heading()
        ahead = resize_flow(self.flow(self.step, corner - self.corner), half)
        self.move(corner)
        if self.sees_ahead and not at_end:
            inputs[AHEAD] = subpixel.align(self.here("low"), ahead, cells, 1 / UNIT)
        return inputs, cells, clean, behind


def _errors(network: nn.Module, streams: Sequence[_Stream], frames: int) -> Iterator[Tensor]:
    memory = stack([stream.memory for stream in streams])
    made = torch.zeros_like(memory)
    for _ in range(frames):
        known, cells, clean, flows = zip(*(stream.advance() for stream in streams), strict=True)
        warps = list(zip((stream.result for stream in streams), flows, cells, strict=True))
        inputs = torch.cat([stack(known), carried(made, memory, warps)], 1).clamp(-RANGE, RANGE)
        outputs = network(inputs)
        made = change(*(own.transpose(0, 1) for own in (inputs, outputs, outputs[:, GATES].sigmoid()))).transpose(0, 1)
        result, memory = stack(cells) + UNIT * made, outputs[:, :4].clamp(-1, 1)
        states = (own.detach().contiguous().numpy() for own in (torch.pixel_shuffle(result, 2)[:, 0], memory))
        for stream, *state in zip(streams, *states, strict=True):
            stream.result, stream.memory = state
        yield result - stack(clean)


@dataclass(frozen=True)
class Denoising(Odds):
    crop: int = 56
    batch: int = 6
    no_next: float = 0.02  # see `Track`
    grid: int = 4

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        chances = self.chances(clips)

        def fresh() -> _Stream:
            index = rng.choice(len(clips["low"]), p=chances)
            return _Stream(clips, int(index), self.crop, rng, self.no_next, self.grid)

        for streams in pooled(fresh, self.batch, rng):
            yield torch.stack([root(error) for error in _errors(network, streams, UNROLLED)]).mean()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [_Stream(clips, index, side, None, self.no_next, self.grid) for index in range(count)]
        errors = _errors(network, streams, length)
        return f"{float(torch.stack([255**2 / (mean_square(own) + 0.3) for own in errors]).log10().mean()) * 10:.3f} dB"
