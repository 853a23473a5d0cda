"""Move examples, which are cut and prepared as NumPy arrays, to the device that a network trains on."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from training.data.sets import Clips
from vsr_cli.arrays import Array, floats


def stack(arrays: Sequence[Array] | Array, beside: nn.Module | Tensor) -> Tensor:
    """Stack arrays into one 32-bit tensor, on the same device as a network or another tensor."""
    device = beside.device if isinstance(beside, Tensor) else next(beside.parameters()).device
    return torch.from_numpy(floats(arrays)).to(device)


def on_device(examples: Sequence[Clips], network: nn.Module) -> dict[str, Tensor]:
    """Stack examples field by field, into a batch on the network's device."""
    return {name: stack([example[name] for example in examples], network) for name in examples[0]}
