"""Run a fusion network over a few frames of several streams, as `vsr_cli.networks.recurrence` does over a scene.

The warps and the safeguards are part of the step, so gradients pass through them. A test holds the two together.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor, nn

from training import warps
from training.data.tracks import GROUPS
from training.safeguards import limited, without_mismatches
from training.stages import Step
from training.tensors import Arrays, Batch, collated
from vsr_cli.networks.features import GATES, RANGE, UNIT, blend

T = TypeVar("T")
State = tuple[Tensor, Tensor]
"""A recurrent network's last result and its memory, for a whole batch."""
Restore = Callable[[nn.Module, Batch, State], Batch]
"""Runs a network on one frame of each track. Its results include the "luma" and the "memory" of the next state."""


def next_frames(tracks: Sequence[T], advance: Callable[[T], Arrays], count: int) -> Arrays:
    """Return the next few frames of each track, as arrays of (frames, tracks, ...)."""
    return collated([collated([advance(track) for track in tracks]) for _ in range(count)])


def fuse(network: nn.Module, frame: Batch, state: State) -> Batch:
    """Run a fusion network on one frame of each stream, and blend and limit its outputs as the product does.

    Return the "luma" at 2x in grey levels, the "correction" at 1x in units, and the "memory".
    """
    flow, base, gain = frame["flow"], frame["base"], frame["gain"][:, None]
    past = without_mismatches(warps.align(state[0], flow, base) * warps.fading(flow)) / UNIT
    inputs = torch.cat([frame["known"], past, warps.carry(state[1], flow)], 1)
    outputs = network(inputs.clamp(-RANGE, RANGE))
    blended = inputs, outputs, outputs[:, GATES].sigmoid(), frame["boost"]
    detail, correction = blend(*(tensor.transpose(0, 1) for tensor in blended))
    return {
        "luma": torch.pixel_shuffle(base + limited(detail.transpose(0, 1)[:, None], gain), 2)[:, 0],
        "correction": limited(correction[:, None, None], gain / UNIT)[:, 0],
        "memory": outputs[:, :4].clamp(-1, 1),
    }


def unroll(network: nn.Module, restore: Restore, batch: Batch, step: Step | None = None) -> Batch:
    """Run the network through a batch's frames. Return the batch with the results, all as (frames · tracks, ...).

    With `step`, the tracks go on from the state in which their last turn left them.
    """
    frames, tracks, side = batch["flow"].shape[:3]
    states, group = (step.states, step.number % GROUPS) if step else ({}, 0)
    zeros = batch["flow"].new_zeros
    state, results = states.get(group) or (zeros(tracks, 2 * side, 2 * side), zeros(tracks, 4, side, side)), []
    for time in range(frames):
        results.append(made := restore(network, {name: values[time] for name, values in batch.items()}, state))
        state = made["luma"], made["memory"]
    states[group] = state[0].detach(), state[1].detach()
    given = {name: values.flatten(0, 1) for name, values in batch.items()}
    return given | {name: torch.cat([made[name] for made in results]) for name in results[0]}
