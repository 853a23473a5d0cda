"""Perceptual distances: between the early features of a network that was trained on ImageNet."""

from abc import ABC, abstractmethod
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from training.filters import rgb_matrix
from training.models.trunk import in_bfloat16
from training.tensors import constant

RESNET, VGG = "timm/resnet18.a1_in1k", "timm/vgg16.tv_in1k"
_FAINT = 1e-4  # a squared length, below which features are not stretched to unit length
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


def _apart(a: Tensor, b: Tensor) -> Tensor:
    """Return the squared distance between two sets of features at unit length, from their products alone."""
    aa, bb, ab = (torch.linalg.vecdot(*pair) for pair in ((a, a), (b, b), (a, b)))
    return torch.mean(aa / (aa + _FAINT) + bb / (bb + _FAINT) - 2 * ab * ((aa + _FAINT) * (bb + _FAINT)).rsqrt())


class Features(nn.Module, ABC):
    """The first layers of a network, frozen. Their weights move with it to a device, but stay out of checkpoints."""

    layers: tuple[str, ...]  # how the names of the weights that it needs begin

    def __init__(self, file: Path) -> None:
        super().__init__()
        for name, values in self.needed(file).items():
            self.register_buffer(name.replace(".", "_"), values, persistent=False)

    @classmethod
    def needed(cls, file: Path) -> dict[str, Tensor]:
        """Read the weights of those layers from the whole network's file."""
        return {name: values for name, values in load_file(file).items() if name.startswith(cls.layers)}

    @abstractmethod
    def _levels(self, rgb: Tensor) -> list[Tensor]:
        """Return the features that are compared, for pictures with ImageNet's mean and spread."""

    def _of_luma(self, luma: Tensor) -> list[Tensor]:
        mean, spread = (constant(values, luma.device)[:, None, None] for values in (_MEAN, _SPREAD))
        rgb = (rgb_matrix(luma.device)[:, :1, None] * luma / 255 - mean) / spread
        return [level.float().movedim(1, -1) for level in self._levels(rgb.to(memory_format=torch.channels_last))]

    def forward(self, result: Tensor, *targets: Tensor) -> Tensor:
        """Return the mean distance of a batch of luma from one or more targets. Each is (batch, 1, height, width)."""
        with torch.no_grad():
            wanted = [self._of_luma(target) for target in targets]
        found = self._of_luma(result)
        distances = [_apart(*pair) for levels in wanted for pair in zip(found, levels, strict=True)]
        return torch.stack(distances).sum() / len(targets)


class ResNet(Features):
    """ResNet-18, as trained by Wightman et al. (2021)."""

    layers = "conv1.", "bn1.", "layer1.", "layer2.0."

    def _layer(self, x: Tensor, convolution: str, norm: str, stride: int = 1) -> Tensor:
        weight = self.get_buffer(f"{convolution}_weight")
        statistics = (self.get_buffer(f"{norm}_{name}") for name in ("running_mean", "running_var", "weight", "bias"))
        return functional.batch_norm(functional.conv2d(x, weight, None, stride, weight.shape[-1] // 2), *statistics)

    def _block(self, x: Tensor, name: str, stride: int = 1) -> Tensor:
        inner = self._layer(x, f"{name}_conv1", f"{name}_bn1", stride).relu()
        skipped = x if stride == 1 else self._layer(x, f"{name}_downsample_0", f"{name}_downsample_1", stride)
        return (self._layer(inner, f"{name}_conv2", f"{name}_bn2") + skipped).relu()

    def _levels(self, rgb: Tensor) -> list[Tensor]:
        stem = self._layer(rgb, "conv1", "bn1", 2).relu()
        with in_bfloat16(rgb.device):  # too coarse for the pixels themselves
            first = self._block(self._block(functional.max_pool2d(stem, 3, 2, 1), "layer1_0"), "layer1_1")
            return [stem, first, self._block(first, "layer2_0", 2)]


class Vgg(Features):
    """VGG-16 (Simonyan and Zisserman, 2015), whose first layers see every pixel at full size."""

    _STAGES = (2,), (5, 7), (10, 12, 14)  # the convolutions after the first, at each size
    layers = tuple(f"features.{number}." for number in (0, 2, 5, 7, 10, 12, 14))

    def _layer(self, x: Tensor, number: int) -> Tensor:
        weight, bias = (self.get_buffer(f"features_{number}_{name}") for name in ("weight", "bias"))
        return functional.conv2d(x, weight, bias, padding=1).relu()

    def _levels(self, rgb: Tensor) -> list[Tensor]:
        x, levels = self._layer(rgb, 0), list[Tensor]()
        with in_bfloat16(rgb.device):
            for stage in self._STAGES:
                x = functional.max_pool2d(x, 2) if levels else x
                for number in stage:
                    x = self._layer(x, number)
                levels.append(x)
        return levels


NETWORKS: dict[str, type[Features]] = {RESNET: ResNet, VGG: Vgg}
