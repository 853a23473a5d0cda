"""Run a fusion network over a few frames of several streams, as `vsr_cli.networks.recurrence` does over a scene.

The warps and the safeguards are part of the step, so gradients pass through them. A test holds the two together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from training import warps
from training.data.streams import Sample, Stream
from training.data.tracks import Track
from training.safeguards import limited, without_mismatches
from training.tensors import stack
from vsr_cli.arrays import Array
from vsr_cli.networks.features import GATES, PAST, RANGE, UNIT, blend

UNROLLED = 3  # frames that a gradient spans
State = tuple[Tensor, Tensor]
"""A recurrent network's last result and its memory, for a whole batch."""


@dataclass(frozen=True)
class Restored:
    """What a network made of one frame of each stream."""

    samples: Sequence[Sample]
    luma: Tensor  # at 2x, in grey levels
    correction: Tensor  # at 1x, in units
    memory: Tensor

    def stacked(self, name: str) -> Tensor:
        """Return one field of the samples, as a tensor on the results' device."""
        return stack([getattr(sample, name) for sample in self.samples], self.luma)


def stored_state(tracks: Sequence[Track], side: int, network: nn.Module) -> State:
    """Return each track's last result and memory, for a network whose input has that side. A new track's are blank."""
    blank = stack([np.zeros((2 * side, 2 * side))], network)[0], stack([np.zeros((4, side, side))], network)[0]
    results, memories = zip(*(track.state or blank for track in tracks), strict=True)
    return torch.stack(results), torch.stack(memories)


def store_state(tracks: Sequence[Track], results: Tensor, memories: Tensor) -> None:
    """Leave each track's result and memory with it, for whichever batch it is in next."""
    for track, result, memory in zip(tracks, results.detach(), memories.detach(), strict=True):
        track.state = result, memory


def flows_to_past(tracks: Sequence[Track], flows: Sequence[Array], network: nn.Module) -> Tensor:
    """Stack the flows to the last frame. A new track's point outside the crop, where the warps give zeros."""
    pairs = zip(tracks, flows, strict=True)
    return stack([flow if track.state else np.full_like(flow, -2 * track.side) for track, flow in pairs], network)


def restore(network: nn.Module, samples: Sequence[Sample], inputs: Tensor) -> Restored:
    """Run the network on one frame of each stream, and blend and limit its outputs as the product does."""
    features = [sample.frame.features for sample in samples]
    base, boost = (stack([getattr(each, name) for each in features], inputs) for name in ("base", "boost"))
    gain = stack([sample.frame.gain for sample in samples], inputs)
    outputs = network(inputs.clamp(-RANGE, RANGE))
    detail, correction = blend(
        *(tensor.transpose(0, 1) for tensor in (inputs, outputs, outputs[:, GATES].sigmoid(), boost))
    )
    luma = torch.pixel_shuffle(base + limited(detail.transpose(0, 1)[:, None], gain[:, None]), 2)[:, 0]
    correction = limited(correction[:, None, None], gain[:, None] / UNIT)[:, 0]
    return Restored(samples, luma, correction, outputs[:, :4].clamp(-1, 1))


def unroll(network: nn.Module, streams: Sequence[Stream], frames: int) -> Iterator[Restored]:
    """Yield the network's results for the next few frames of each stream, carrying its state along."""
    luma, memory = stored_state(streams, streams[0].side, network)
    for _ in range(frames):
        samples = [stream.advance() for stream in streams]
        flow = flows_to_past(streams, [sample.flow for sample in samples], network)
        base = stack([sample.frame.features.base for sample in samples], network)
        past = without_mismatches(warps.align(luma, flow, base) * warps.fading(flow)) / UNIT
        known = stack([sample.inputs[: PAST.start] for sample in samples], network)
        made = restore(network, samples, torch.cat([known, past, warps.carry(memory, flow)], 1))
        luma, memory = made.luma, made.memory
        store_state(streams, luma, memory)
        yield made
