"""Run a fusion network over a few frames of several streams, so that gradients flow through the warps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from training.data.streams import Sample, Stream
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import GATES, PAST, RANGE, UNIT, blend
from vsr_cli.operators import subpixel


class _Align(torch.autograd.Function):
    """The product's own warp, with its adjoint as the gradient. Both sides are in units of `UNIT`."""

    @staticmethod
    def forward(context: Any, detail: Tensor, streams: Sequence[Stream], samples: Any) -> Tensor:
        context.flows = [sample.flow for sample in samples]
        out = np.zeros(detail.shape, np.float32)
        for stream, sample, aligned in zip(streams, samples, out, strict=True):
            if stream.result is not None:
                aligned[:] = subpixel.align(stream.result, sample.flow, sample.own.base, 1 / UNIT)
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        pairs = zip(floats(gradients[0].numpy()), context.flows, strict=True)
        return (
            torch.from_numpy(np.stack([subpixel.pixel_unshuffle(subpixel.align_adjoint(g, f, 2)) for g, f in pairs])),
            None,
            None,
        )


def _carry(memory: Tensor, flow: Tensor) -> Tensor:
    side = memory.shape[-1]
    centres = torch.arange(side) + 0.5
    x, y = (flow[..., 0] + centres).floor(), (flow[..., 1] + centres[:, None]).floor()
    inside = (x >= 0) & (x < side) & (y >= 0) & (y < side)
    index = ((y * side + x) * inside).long().flatten(1)[:, None].expand(-1, memory.shape[1], -1)
    return memory.flatten(2).gather(2, index).view_as(memory) * inside[:, None]


def stack(arrays: Sequence[Array]) -> Tensor:
    return torch.from_numpy(np.stack(arrays))


@dataclass(frozen=True)
class Restored:
    """What a network made of one frame of each stream."""

    samples: Sequence[Sample]
    detail: Tensor
    luma: Tensor  # at 2x, in grey levels
    correction: Tensor  # at 1x, in units
    memory: Tensor


def restore(network: nn.Module, samples: Sequence[Sample], inputs: Tensor) -> Restored:
    parts: list[Any] = [(s.own.base, s.own.boost) for s in samples]
    base, boost = map(stack, zip(*parts, strict=True))
    outputs = network(inputs.clamp(-RANGE, RANGE))
    detail, correction = blend(*(own.transpose(0, 1) for own in (inputs, outputs, outputs[:, GATES].sigmoid(), boost)))
    detail = detail.transpose(0, 1)
    luma = nn.functional.pixel_shuffle(base + detail * UNIT, 2)[:, 0]
    return Restored(samples, detail, luma, correction, outputs[:, :4].clamp(-1, 1))


def unroll(network: nn.Module, streams: Sequence[Stream], frames: int) -> Iterator[Restored]:
    memory = stack([stream.memory for stream in streams])
    detail = torch.zeros_like(memory)
    for _ in range(frames):
        samples = [stream.advance() for stream in streams]
        known, flow = stack([s.inputs[: PAST.start] for s in samples]), stack([s.flow for s in samples])
        past = _Align.apply(detail, streams, samples)  # type: ignore[no-untyped-call]
        made = restore(network, samples, torch.cat([known, past, _carry(memory, flow)], 1))
        detail, memory = made.detail, made.memory
        states = (own.detach().contiguous().numpy() for own in (made.luma, memory))
        for stream, *state in zip(streams, *states, strict=True):
            stream.result, stream.memory = state
        yield made
