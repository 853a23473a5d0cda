"""The network that measures a source."""

import torch
from torch import Tensor, nn

from vsr_cli.networks.patches import MEASURES


class Meter(nn.Module):
    """Gives each patch's reading of every measure, and the logarithms of how much those readings should count.

    The weights let a few sharp edges decide, so that a blurred background does not count, nor a subtitle added later.
    """

    def __init__(self) -> None:
        super().__init__()
        shapes = (2, 24, 4, 2), (24, 24, 3, 1), (24, 32, 3, 2), (32, 48, 3, 1)
        self.trunk = nn.Sequential(*(layer for shape in shapes for layer in (nn.Conv2d(*shape), nn.ReLU(True))))
        self.hidden = nn.Sequential(nn.Conv2d(96, 64, 1), nn.ReLU(True))
        self.last = nn.Conv2d(64, MEASURES + 2, 1)

    def forward(self, patches: Tensor) -> Tensor:
        found = self.trunk(patches.contiguous(memory_format=torch.channels_last) if self.training else patches)
        pooled = torch.cat([found.mean((2, 3), keepdim=True), found.amax((2, 3), keepdim=True)], 1)
        return self.last(self.hidden(pooled)).flatten(1)
