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

UNROLLED = 3  # frames that a gradient spans
Warp = tuple[Array | None, Array, Array]
"""The last result if there is one, the flow to it, and the cells that are taken from it."""


class _Align(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, detail: Tensor, warps: Sequence[Warp]) -> Tensor:
        context.flows = [flow for _, flow, _ in warps]
        out = np.zeros(detail.shape, np.float32)
        for (result, flow, base), aligned in zip(warps, out, strict=True):
            if result is not None:
                aligned[:] = subpixel.align(result, flow, base, 1 / UNIT)
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        pairs = zip(floats(gradients[0].numpy()), context.flows, strict=True)
        return stack([subpixel.pixel_unshuffle(subpixel.align_adjoint(g, f, 2)) for g, f in pairs]), None


def _carry(memory: Tensor, flow: Tensor) -> Tensor:
    side = memory.shape[-1]
    centres = torch.arange(side) + 0.5
    x, y = (flow[..., 0] + centres).floor(), (flow[..., 1] + centres[:, None]).floor()
    inside = (x >= 0) & (x < side) & (y >= 0) & (y < side)
    index = ((y * side + x) * inside).long().flatten(1)[:, None].expand(-1, memory.shape[1], -1)
    return memory.flatten(2).gather(2, index).view_as(memory) * inside[:, None]


def carried(detail: Tensor, memory: Tensor, warps: Sequence[Warp]) -> Tensor:
    """The last results and the memory, aligned by the product's own warp. Its adjoint takes gradients to `detail`."""
    past = _Align.apply(detail, warps)  # type: ignore[no-untyped-call]
    return torch.cat([past, _carry(memory, stack([flow for _, flow, _ in warps]))], 1)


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
        known = stack([s.inputs[: PAST.start] for s in samples])
        warps = [(stream.result, s.flow, s.own.base) for stream, s in zip(streams, samples, strict=True)]
        made = restore(network, samples, torch.cat([known, carried(detail, memory, warps)], 1))
        detail, memory = made.detail, made.memory
        states = (own.detach().contiguous().numpy() for own in (made.luma, memory))
        for stream, *state in zip(streams, *states, strict=True):
            stream.result, stream.memory = state
        yield made
