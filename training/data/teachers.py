"""Real-ESRGAN's compact networks (Wang et al., 2021; BSD-3-Clause), whose pictures the tunes learn their look from."""

import re
from pathlib import Path

import click
import cv2
import numpy as np
import torch
from torch import nn
from torch.nn import functional

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.colour import to_luma_chroma, to_rgb

LIVE, DRAWN = "realesr-general-x4v3", "realesr-animevideov3-x4"


def teacher_files(folder: Path | None, name: str) -> list[Path]:
    """Return a teacher's list of layers and its weights, which are in ncnn's format."""
    files = [(folder or Path()) / f"{name}{suffix}" for suffix in (".param", ".bin")]
    if not all(file.is_file() for file in files):
        raise click.ClickException(f"--teachers must name a folder with {files[0].name} and {files[1].name}")
    return files


def _layers(listing: Path, weights: Path) -> nn.Sequential:
    """Read a compact network's convolutions and activations, which are all of its layers that have weights."""
    layers, channels = nn.Sequential(), 3
    with weights.open("rb") as file:
        for kind, width in re.findall(r"^(Convolution|PReLU) .* 0=(\d+)", listing.read_text("ascii"), re.MULTILINE):
            if kind == "PReLU":
                layer: nn.Module = nn.PReLU(channels)
                types = [np.dtype("<f4")]
            else:  # a tag before the filters is zero unless they have 16 bits
                layer, channels = nn.Conv2d(channels, int(width), 3, padding=1), int(width)
                types = [np.dtype("<f2" if any(file.read(4)) else "<f4"), np.dtype("<f4")]
            for values, stored in zip(layer.parameters(), types, strict=True):
                values.data = torch.from_numpy(floats(np.fromfile(file, stored, values.numel()))).view(values.shape)
            layers.append(layer)
    return layers.requires_grad_(False)


class Teacher:
    """Runs a teacher in PyTorch, so that a GPU can. On a processor, it is most of the work of making a set."""

    def __init__(self, folder: Path | None, name: str, device: str = "cpu") -> None:
        self._device, self._layers = device, _layers(*teacher_files(folder, name)).to(device)

    def __call__(self, luma: Array, chroma: Array) -> Array:
        """Return the teacher's luma at 4x. `chroma` is (height, width, 2), of any size, with neutral at zero."""
        return self.planes(luma, chroma)[0]

    def planes(self, luma: Array, chroma: Array) -> list[Array]:
        """Return the teacher's luma and both its chroma planes, each at four times the size of `luma`."""
        full = cv2.resize(floats(chroma) + 128, luma.shape[::-1], interpolation=cv2.INTER_LANCZOS4)
        rgb = floats(np.clip(to_rgb([floats(luma), *cv2.split(full)]), 0, 255) / 255)
        small = torch.from_numpy(rgb)[None].to(self._device, memory_format=torch.channels_last)
        added = torch.pixel_shuffle(self._layers(small), 4)
        large = (functional.interpolate(small, scale_factor=4) + added)[0].cpu().numpy()
        return to_luma_chroma(list(255 * np.clip(large, 0, 1)))
