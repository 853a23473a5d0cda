"""Batches for the network that denoises video."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn

from training import warps
from training.batches.odds import Odds
from training.batches.unroll import UNROLLED, State, flows_to_past, store_state, stored_state
from training.data.sets import Clips
from training.data.tracks import Track, pooled
from training.losses.fidelity import mean_square, root
from training.safeguards import limited
from training.tensors import stack
from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.networks.denoising import GATES, Cells, change
from vsr_cli.networks.features import PAST, RANGE, UNIT, Hints

_TOLD = 0.2  # the share of clips with white noise whose σ is given


class _Stream(Track):
    def __init__(self, clips: Clips, index: int, side: int, rng: Generator | None, no_next: float, grid: int) -> None:
        super().__init__(clips, index, side, rng, no_next, grid)
        noise, compression = float(self.clip["labels"][0]), float(self.clip["measured"][2])
        told = rng and rng.random() < _TOLD and noise >= 0
        self.hints = Hints(0, max(compression + rng.normal(0, 0.1), 0) if rng else compression, noise if told else None)

    def advance(self) -> tuple[Cells, Array, Array]:
        """Move to the next frame. Return the one that it leaves, its truth, and the flow to the last."""
        luma, clean, half = self.here("low"), self.here("clean"), (self.side // 2, self.side // 2)
        behind = resize_flow(self.flow(-self.step, -self.moved), half)
        corner, at_end = self.heading()
        flow = resize_flow(self.flow(self.step, corner - self.corner), half)
        self.move(corner)
        ahead = (self.here("low"), flow) if self.sees_ahead and not at_end else None
        return Cells.of(luma, self.hints, ahead), clean, behind


def denoise(network: nn.Module, frames: Sequence[Cells], flow: Tensor, state: State) -> State:
    """Do for a batch what `vsr_cli.networks.denoising.Denoiser.step` does. Return the clean luma and the memory."""
    known = stack([frame.inputs[: PAST.start] for frame in frames], network)
    cells, gain = stack([frame.cells for frame in frames], network), stack([frame.gain for frame in frames], network)
    past, memory = warps.align(state[0], flow, cells) / UNIT, warps.carry(state[1], flow)
    inputs = torch.cat([known, past, memory], 1).clamp(-RANGE, RANGE)
    outputs = network(inputs)
    made = change(*(tensor.transpose(0, 1) for tensor in (inputs, outputs, outputs[:, GATES].sigmoid())))
    clean = cells + limited(made.transpose(0, 1)[:, None], gain[:, None])
    return torch.pixel_shuffle(clean, 2)[:, 0], outputs[:, :4].clamp(-1, 1)


def _errors(network: nn.Module, streams: Sequence[_Stream], count: int) -> Iterator[Tensor]:
    state = stored_state(streams, streams[0].side // 2, network)
    for _ in range(count):
        frames, truths, flows = zip(*(stream.advance() for stream in streams), strict=True)
        state = denoise(network, frames, flows_to_past(streams, flows, network), state)
        store_state(streams, *state)
        yield state[0] - stack(truths, network)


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
        ratios = torch.stack([255**2 / (mean_square(error) + 0.3) for error in errors])
        return f"{10 * float(ratios.log10().mean()):.3f} dB"
