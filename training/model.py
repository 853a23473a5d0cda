"""The networks. Widths are multiples of 16, the block size of ONNX Runtime's convolutions."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from vsr_cli.networks import fields, picture
from vsr_cli.networks.features import AHEAD, CHANNELS, PAST
from vsr_cli.operators.deconvolve import HALO_WIDTHS

_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()  # without it, bfloat16 is emulated and slower than float32


@dataclass(frozen=True)
class Size:
    fine: int  # channels at the input's size
    neck: int  # channels before the last layer
    last_kernel: int = 3
    coarse: int = 0  # channels of a branch at half size, which sees four times the area for the same work
    coarse_blocks: int = 0
    fine_blocks: int = 0


class Residual(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:  # type: ignore[override]
        return x + super().forward(x)


def _conv(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2)


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(Residual(_conv(width, width), nn.ReLU(True), _conv(width, width)) for _ in range(count)))


class Trunk(nn.Module):
    def __init__(self, inputs: int, outputs: int, size: Size) -> None:
        super().__init__()
        self.first = nn.Sequential(_conv(inputs, size.fine), nn.ReLU(True))
        self.coarse: nn.Module = nn.Identity()
        if size.coarse:
            self.coarse = Residual(
                _conv(size.fine, size.coarse, 2, 2),
                nn.ReLU(True),
                _blocks(size.coarse, size.coarse_blocks),
                _conv(size.coarse, size.fine, 1),
                nn.Upsample(scale_factor=2),
            )
        self.fine = _blocks(size.fine, size.fine_blocks)
        self.neck = nn.Sequential(_conv(size.fine, size.neck), nn.ReLU(True))
        self.last = _conv(size.neck, outputs, size.last_kernel)
        with torch.no_grad():
            for parameter in self.last.parameters():
                parameter *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            x = x.contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and _HAS_BFLOAT16):
            x = self.last(self.neck(self.fine(self.coarse(self.first(x)))))
        return x.to(torch.float32, memory_format=torch.contiguous_format) if self.training else x

    @torch.no_grad()
    def grow_from(self, weights: dict[str, Tensor]) -> None:
        """Compute just what a narrower or shallower trunk did; the new channels and blocks start at zero."""
        for name, parameter in self.named_parameters():
            if name in weights:
                old = weights[name]
                parameter[: len(old)] = 0
                parameter[tuple(slice(n) for n in old.shape)] = old
            elif name.split(".")[-2] in ("2", "3"):  # the last layer of a residual branch
                parameter.zero_()


class Fusion(nn.Module):
    """One step of the recurrence: from features to (detail at 2x, correction at 1x, memory).

    Gates let aligned detail through in full precision, so the convolutions need only decide how far to trust it.
    """

    outputs = "detail", "correction", "memory"

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.channels = CHANNELS
        self.trunk = Trunk(CHANNELS, 12, size)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        detail, memory, gates, correction = self.trunk(features).split([4, 4, 3, 1], 1)
        ahead, past, shared = gates.sigmoid().split([1, 1, 1], 1)
        detail = detail + past * features[:, PAST] + ahead * features[:, AHEAD]
        a, b, c, d = detail.split([1, 1, 1, 1], 1)  # ONNX Runtime's mean over channels is slow
        return detail, correction + shared * (a + b + c + d) / 4, memory.clamp(-1, 1)


class Doubler(nn.Module):
    """From a fused picture at 2x to the detail that Lanczos lacks at 4x. With no biases, flat stays exactly flat."""

    outputs = ("detail",)

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.channels = 1
        self.trunk = Trunk(1, 4, size)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                layer.bias = None

    def forward(self, features: Tensor) -> Tensor:
        return self.trunk(features)


class PictureRestorer(nn.Module):
    """From a colour picture to what Lanczos lacks at 1x and at 2x in each plane, and at 4x in luma."""

    outputs = "correction", "detail", "fine"

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.channels = picture.INPUTS
        self.trunk = Trunk(picture.INPUTS, 3 + 12 + 16, size)

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.trunk(features).split([3, 12, 16], 1))


class SoftnessMeter(nn.Module):
    """From patches of a frame to its softness and halos, by attention pooling (Ilse et al., 2018).

    Attention lets the few sharpest edges decide, so that a blurred background does not count.
    """

    outputs = ("measures",)
    heads, width = 4, 48

    def __init__(self, size: Size) -> None:
        super().__init__()
        fine, coarse = size.fine, size.coarse
        shapes = (2, fine, 4, 2), (fine, fine, 3, 1), (fine, coarse, 3, 2), (coarse, coarse, 3, 1)
        self.trunk = nn.Sequential(*(layer for shape in shapes for layer in (nn.Conv2d(*shape), nn.ReLU(True))))
        self.values, self.last_attention = nn.Conv2d(coarse, self.width, 1), nn.Conv2d(coarse, self.heads, 1)
        self.hidden, self.last = nn.Linear(2 * self.width, 64), nn.Linear(64, 1 + len(HALO_WIDTHS))

    def _pooled(self, patches: Tensor) -> Tensor:
        bags = patches.shape[0]
        features = self.trunk(patches.flatten(0, 1).contiguous(memory_format=torch.channels_last))
        values, scores = (layer(features).permute(0, 2, 3, 1) for layer in (self.values, self.last_attention))
        weights = scores.reshape(bags, -1, self.heads, 1).softmax(1)
        return (values.reshape(bags, -1, self.heads, self.width // self.heads) * weights).sum(1).flatten(1)

    def forward(self, patches: Tensor) -> Tensor:
        """From (bags, patches, 2, side, side) to σ down, σ across and the halos' amounts, for each bag."""
        plain, transposed = self._pooled(patches), self._pooled(patches.transpose(3, 4))
        down, across = (
            self.last(self.hidden(torch.cat(p, 1)).relu()) for p in ((plain, transposed), (transposed, plain))
        )
        return torch.cat([down[:, :1], across[:, :1], (down[:, 1:] + across[:, 1:]) / 2], 1)


class Deinterlacer(nn.Module):
    """From a field and its neighbours to what `vsr_cli.networks.fields.blend` takes."""

    outputs = ("weights",)

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.channels = fields.INPUTS
        self.trunk = Trunk(fields.INPUTS, fields.OUTPUTS, size)

    def forward(self, features: Tensor) -> Tensor:
        return self.trunk(features)
