"""Batches for the network that denoises video."""

from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn

from training import warps
from training.batches.odds import Odds
from training.batches.unroll import State, next_frames, unroll
from training.data.sets import Clips
from training.data.tracks import UNROLLED, Track, tracks_at
from training.losses.fidelity import mean_square, root
from training.safeguards import limited
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, on_device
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

    def advance(self) -> Arrays:
        """Return the network's inputs for this frame, its truth and the flow to the last, and move on to the next."""
        luma, truth, half = self.here("low"), self.here("clean"), (self.side // 2, self.side // 2)
        behind = resize_flow(self.flow_to_past(), half)
        corner, at_end = self.heading()
        flow = resize_flow(self.flow(self.step, corner - self.corner), half)
        self.move(corner)
        ahead = (self.here("low"), flow) if self.sees_ahead and not at_end else None
        return as_arrays(Cells.of(luma, self.hints, ahead), behind) | {"truth": truth}


def as_arrays(frame: Cells, flow: Array) -> Arrays:
    """Return what `denoise` needs of a frame, given the flow from its cells to the last frame's."""
    return {"known": frame.inputs[: PAST.start], "cells": frame.cells, "gain": frame.gain, "flow": flow}


def denoise(network: nn.Module, frame: Batch, state: State) -> Batch:
    """Do for a batch what `vsr_cli.networks.denoising.Denoiser.step` does. Return the clean "luma" and the "memory"."""
    cells, flow = frame["cells"], frame["flow"]
    past, memory = warps.align(state[0], flow, cells) / UNIT, warps.carry(state[1], flow)
    inputs = torch.cat([frame["known"], past, memory], 1).clamp(-RANGE, RANGE)
    outputs = network(inputs)
    made = change(*(tensor.transpose(0, 1) for tensor in (inputs, outputs, outputs[:, GATES].sigmoid())))
    clean = cells + limited(made.transpose(0, 1)[:, None], frame["gain"][:, None])
    return {"luma": torch.pixel_shuffle(clean, 2)[:, 0], "memory": outputs[:, :4].clamp(-1, 1)}


@dataclass(frozen=True)
class Denoising(Odds):
    """Draws batches of noisy crops that follow the motion through their clips."""

    crop: int = 56
    batch: int = 6
    no_next: float = 0.02  # see `Track`
    grid: int = 4

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        chances = self.chances(clips)

        def start(rng: Generator) -> _Stream:
            index = rng.choice(len(clips["low"]), p=chances)
            return _Stream(clips, int(index), self.crop, rng, self.no_next, self.grid)

        return lambda step, _: next_frames(tracks_at(step, seed, self.batch, start), _Stream.advance, UNROLLED)

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        made = unroll(network, denoise, batch, step)
        return root(made["luma"] - made["truth"])

    def validate(self, network: nn.Module, clips: Clips) -> str:
        count, length, side = clips["low"].shape[:3]
        streams = [_Stream(clips, index, side, None, self.no_next, self.grid) for index in range(count)]
        made = unroll(network, denoise, on_device(next_frames(streams, _Stream.advance, length), network))
        ratios = 255**2 / (mean_square(made["luma"] - made["truth"]) + 0.3)
        return f"{10 * float(ratios.log10().mean()):.3f} dB"
