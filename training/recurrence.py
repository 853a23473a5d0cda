"""Run a fusion network over a few frames of several streams, so that gradients flow through the warps."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from training.streams import Stream
from vsr_cli.arrays import floats
from vsr_cli.networks.features import PAST, UNIT
from vsr_cli.operators import subpixel


class _Align(torch.autograd.Function):
    """The product's own warp, with its adjoint as the gradient. Both sides are in units of `UNIT`."""

    @staticmethod
    def forward(context: Any, detail: Tensor, streams: Sequence[Stream], samples: Any) -> Tensor:
        context.flows = [sample.flow for sample in samples]
        out = np.zeros(detail.shape, np.float32)
        for stream, sample, aligned in zip(streams, samples, out, strict=True):
            if stream.result is not None:
                aligned[:] = subpixel.align(stream.result, sample.flow, sample.base, 1 / UNIT)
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


def unroll(network: nn.Module, streams: Sequence[Stream], frames: int) -> Iterator[tuple[Tensor, Tensor]]:
    """For each frame, every stream's mean squared error in grey levels at 2x and at 1x."""
    memory = torch.from_numpy(np.stack([stream.memory for stream in streams]))
    detail = torch.zeros_like(memory)
    for _ in range(frames):
        samples = [stream.advance() for stream in streams]
        known, flow, wanted, wanted_correction = (
            torch.from_numpy(np.stack([getattr(sample, name) for sample in samples]))
            for name in ("features", "flow", "detail", "correction")
        )
        past = _Align.apply(detail, streams, samples)  # type: ignore[no-untyped-call]
        detail, correction, memory = network(torch.cat([known[:, : PAST.start], past, _carry(memory, flow)], 1))
        for stream, sample, found, kept in zip(streams, samples, detail.detach(), memory.detach(), strict=True):
            stream.result, stream.memory = (
                subpixel.pixel_shuffle(sample.base, floats(found.numpy()), UNIT),
                kept.numpy(),
            )
        errors = detail - wanted, correction - wanted_correction
        yield errors[0].square().mean((1, 2, 3)) * UNIT**2, errors[1].square().mean((1, 2, 3)) * UNIT**2
