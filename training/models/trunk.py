"""The one convolutional network that every restoring model is a size of: a small U-Net."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import torch
from torch import Tensor, nn


def in_bfloat16(device: torch.device) -> AbstractContextManager[object]:
    """Compute in 16 bits where that is faster. A processor without its own instructions would emulate them."""
    is_faster = torch.cpu._is_avx512_bf16_supported() if device.type == "cpu" else device.type == "cuda"
    return torch.autocast(device.type, torch.bfloat16) if is_faster else nullcontext()


@dataclass(frozen=True)
class Size:
    """The widths and depths of a trunk. Widths are multiples of 8, which is the block of the int8 kernel."""

    inputs: int
    outputs: int
    fine: int  # channels at the input's size
    neck: int  # channels before the last layer
    levels: tuple[tuple[int, int], ...] = ()  # channels and blocks at half size, then at a quarter
    fine_blocks: int = 0
    shuffles: bool = True  # a level is enlarged by pixel shuffle, or else by repeating its pixels

    @property
    def multiple(self) -> int:
        """Return the number that the sides of an input must be a multiple of."""
        return int(2 ** len(self.levels))


class Residual(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:  # type: ignore[override]
        return x + super().forward(x)


def _conv(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2)


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(Residual(_conv(width, width), nn.ReLU(True), _conv(width, width)) for _ in range(count)))


def _level(outer: int, levels: tuple[tuple[int, int], ...], shuffles: bool) -> nn.Module:
    """Build a branch at half size, which sees four times the area for the same work.

    The next level follows its first block.
    """
    if not levels:
        return nn.Identity()
    (width, count), *inner = levels
    body = _blocks(width, count)
    if inner:
        body.insert(1, _level(width, tuple(inner), shuffles))
    widen = _conv(width, 4 * outer if shuffles else outer, 1)
    if shuffles:  # alike for a cell's four pixels at first, or a checkerboard would have to be unlearnt
        with torch.no_grad():
            for parameter in widen.parameters():
                parameter.copy_(parameter[::4].repeat_interleave(4, 0))
    enlarge = nn.PixelShuffle(2) if shuffles else nn.Upsample(scale_factor=2)
    return Residual(_conv(outer, width, 2, 2), nn.ReLU(True), body, widen, enlarge)


class Trunk(nn.Module):
    """A U-Net of residual blocks, without normalisation, so that it can be quantised."""

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.size = size
        self.first = nn.Sequential(_conv(size.inputs, size.fine), nn.ReLU(True))
        self.coarse = _level(size.fine, size.levels, size.shuffles)
        self.fine = _blocks(size.fine, size.fine_blocks)
        self.neck = nn.Sequential(_conv(size.fine, size.neck), nn.ReLU(True))
        self.last = _conv(size.neck, size.outputs, 1)
        with torch.no_grad():
            for parameter in self.last.parameters():
                parameter *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            x = x.contiguous(memory_format=torch.channels_last)
        with in_bfloat16(x.device) if self.training else nullcontext():
            x = self.last(self.neck(self.fine(self.coarse(self.first(x)))))
        return x.to(torch.float32, memory_format=torch.contiguous_format) if self.training else x

    @property
    def margin(self) -> int:
        """Return how far an output pixel can see, in input pixels, rounded up so that tiles keep the levels in step."""
        size = self.size
        reach = 2 + 2 * size.fine_blocks + sum(2**depth * 2 * n for depth, (_, n) in enumerate(size.levels, 1))
        reach += size.multiple - 1  # a pixel may lie anywhere in its cell of the coarsest level
        return reach + -reach % size.multiple

    @property
    def cost(self) -> int:
        """Return the multiply-adds for each input pixel."""
        side, counts = self.size.multiple, []

        def count(layer: nn.Module, _: object, result: Tensor) -> None:
            counts.append(next(layer.parameters()).numel() * result[0, 0].numel())

        hooks = [layer.register_forward_hook(count) for layer in self.modules() if isinstance(layer, nn.Conv2d)]
        self(torch.zeros(1, self.size.inputs, side, side))
        for hook in hooks:
            hook.remove()
        return sum(counts) // side**2

    @torch.no_grad()
    def grow_from(self, weights: dict[str, Tensor]) -> None:
        """Compute just what a narrower or shallower trunk did; the new channels and blocks start at zero."""
        for name, parameter in self.named_parameters():
            if name in weights:
                old = weights[name]
                parameter[: len(old)] = 0
                parameter[tuple(slice(n) for n in old.shape)] = old
            elif name.split(".")[-2] == "2":  # the last layer of a block
                parameter.zero_()
