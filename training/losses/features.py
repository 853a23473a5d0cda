"""A perceptual distance: between the early features of ResNet-18, as trained on ImageNet by Wightman et al. (2021)."""

from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.models.trunk import HAS_BFLOAT16
from vsr_cli.arrays import floats
from vsr_cli.operators.colour import to_rgb

MODEL = "timm/resnet18.a1_in1k"
_FAINT = 1e-4  # a squared length, below which features are not stretched to unit length
_MEAN = 255 * torch.tensor([0.485, 0.456, 0.406])[:, None, None]
_SPREAD = 255 * torch.tensor([0.229, 0.224, 0.225])[:, None, None]
TO_RGB = torch.from_numpy(floats(to_rgb(list(floats(np.eye(3) + np.array([[0], [128], [128]]))))))


@cache
def _stored() -> dict[str, Tensor]:
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file

    return dict(load_file(hf_hub_download(MODEL, "model.safetensors")))


@cache
def _folded(convolution: str, norm: str, device: torch.device) -> tuple[Tensor, Tensor]:
    stored = _stored()
    gain = stored[f"{norm}.weight"] / (stored[f"{norm}.running_var"] + 1e-5).sqrt()
    weight = (stored[f"{convolution}.weight"] * gain[:, None, None, None]).contiguous(memory_format=torch.channels_last)
    return weight.to(device), (stored[f"{norm}.bias"] - gain * stored[f"{norm}.running_mean"]).to(device)


def _layer(x: Tensor, convolution: str, norm: str, stride: int = 1) -> Tensor:
    weight, bias = _folded(convolution, norm, x.device)
    return functional.conv2d(x, weight, bias, stride, weight.shape[-1] // 2)


def _block(x: Tensor, name: str, stride: int = 1) -> Tensor:
    inner = _layer(_layer(x, f"{name}.conv1", f"{name}.bn1", stride).relu(), f"{name}.conv2", f"{name}.bn2")
    return (inner + (x if stride == 1 else _layer(x, f"{name}.downsample.0", f"{name}.downsample.1", stride))).relu()


def _features(planes: Tensor) -> list[Tensor]:
    to_rgb, mean, spread = (constant.to(planes.device) for constant in (TO_RGB, _MEAN, _SPREAD))
    rgb = (torch.einsum("ij,bjyx->biyx", to_rgb, planes) - mean) / spread
    stem = _layer(rgb.contiguous(memory_format=torch.channels_last), "conv1", "bn1", 2).relu()
    with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):  # too coarse for the pixels themselves
        first = _block(_block(functional.max_pool2d(stem, 3, 2, 1), "layer1.0"), "layer1.1")
        second = _block(first, "layer2.0", 2)
    return [level.float().movedim(1, -1) for level in (stem, first, second)]


def _apart(a: Tensor, b: Tensor) -> Tensor:
    """Return the squared distance between two sets of features at unit length, from their products alone."""
    aa, bb, ab = (torch.linalg.vecdot(*pair) for pair in ((a, a), (b, b), (a, b)))
    return torch.mean(aa / (aa + _FAINT) + bb / (bb + _FAINT) - 2 * ab * ((aa + _FAINT) * (bb + _FAINT)).rsqrt())


def feature_distance(result: Tensor, *targets: Tensor) -> Tensor:
    """Return a batch's perceptual distance from one or more targets, averaged over them.

    Each is (batch, 3, height, width): luma, and chroma with neutral at zero.
    """
    with torch.no_grad():
        wanted = [_features(target) for target in targets]
    found = _features(result)
    distances = [_apart(*pair) for levels in wanted for pair in zip(found, levels, strict=True)]
    return torch.stack(distances).sum() / len(targets)
