"""The limits of `vsr_cli.networks.safeguards` in PyTorch, so that a network is trained under them."""

from torch import Tensor
from torch.nn import functional

from training.filters import wide_mean
from vsr_cli.networks.safeguards import ALIGNED, COMPARED, MISALIGNED, REACH, SMOOTH, WIDE


def activity_mask(detail: Tensor) -> Tensor:
    """Return 1 near any detail, and 0 where the planes equal their local means. `detail` is their difference."""
    activity = functional.max_pool2d(detail.abs(), REACH, 1, REACH // 2)
    return (2 * activity / SMOOTH - 1).clamp(0, 1)


def without_mismatches(aligned: Tensor) -> Tensor:
    """Zero an aligned frame's difference, which is in grey levels, where the flow has plainly failed."""
    apart = wide_mean(aligned[:, :1].detach(), COMPARED).abs().round()
    apart = functional.max_pool2d(apart, COMPARED, 1, COMPARED // 2)
    return aligned * ((MISALIGNED - apart) / (MISALIGNED - ALIGNED)).clamp(0, 1)


def limited(changes: Tensor, gains: Tensor) -> Tensor:
    """Take the wide mean off a network's changes and scale them, so that they can neither tint nor mark flat areas.

    `changes` is (batch, planes, pixels of a cell, height, width), and `gains` has one map for each plane. In the
    result, each plane's pixels are channels, ready for a pixel shuffle.
    """
    return (gains[:, :, None] * (changes - wide_mean(changes.mean(2, keepdim=True), WIDE))).flatten(1, 2)
