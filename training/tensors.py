"""Turn examples, which are cut and prepared as NumPy arrays, into tensors on the device that a network trains on."""

from collections.abc import Mapping, Sequence
from functools import cache

import torch
from torch import Tensor, nn

from vsr_cli.arrays import Array, floats

Arrays = dict[str, Array]
Batch = dict[str, Tensor]


def collated(examples: Sequence[Mapping[str, Array]]) -> Arrays:
    """Stack examples field by field, in 32 bits."""
    return {name: floats([example[name] for example in examples]) for name in examples[0]}


def on_device(arrays: Mapping[str, Array], network: nn.Module) -> Batch:
    """Copy a batch to the network's device, in 32 bits."""
    device = next(network.parameters()).device
    return {name: torch.tensor(floats(values), device=device) for name, values in arrays.items()}


@cache
def constant(values: tuple[float, ...], device: torch.device) -> Tensor:
    """Return the values as a tensor, which is copied to the device only once."""
    return torch.tensor(values, device=device)
