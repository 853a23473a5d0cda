"""Each shipped network: its shape, its data, and how long and how fast it is trained."""

from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import onnx
import torch
from onnx import numpy_helper

from training import deinterlacing, denoising, doubling, measuring, merging, pictures, recurrent
from training.model import Deinterlacer, Doubler, Fusion, PictureRestorer, Size, SoftnessMeter
from vsr_cli.networks.runtime import WEIGHTS

HALF = ".half"  # ends the name of a tensor that is stored in 16 bits


@dataclass(frozen=True)
class Recipe:
    kind: type[Any]
    size: Size
    data: str  # a kind of training.synthesise
    batches: ModuleType  # has `losses` and `validate`
    steps: int
    rate: float
    parent: str | None = None  # the network it starts from


_SMALL, _SHALLOW = Size(16, 16, last_kernel=1), Size(32, 16, coarse=48, coarse_blocks=1)
_MEDIUM, _DEEP = Size(32, 16, coarse=48, coarse_blocks=2), Size(32, 32, coarse=48, coarse_blocks=3)
_WIDE = Size(32, 32, coarse=48, coarse_blocks=3, fine_blocks=1)
_LARGE, _PICTURE = Size(32, 32, coarse=64, coarse_blocks=4, fine_blocks=2), Size(48, 64, 1, 64, 3, 2)
# Names that end in -start are earlier stages, and are not shipped.
RECIPES = {
    "guide": Recipe(Fusion, _SHALLOW, "sharp", recurrent, 68_000, 0.008),
    "medium-lossless": Recipe(Fusion, _SHALLOW, "sharp", recurrent, 8_000, 0.0014, "guide"),
    "soft-start": Recipe(Fusion, _SHALLOW, "soft", recurrent, 12_000, 0.004, "guide"),
    "medium-soft-start": Recipe(Fusion, _MEDIUM, "soft", recurrent, 15_000, 0.0035, "soft-start"),
    "large-lossless": Recipe(Fusion, _WIDE, "sharp", merging, 17_000, 0.003, "guide"),
    "large-soft-start": Recipe(Fusion, _LARGE, "soft", merging, 8_000, 0.003, "large"),
    "picture-start": Recipe(PictureRestorer, _PICTURE, "pictures", pictures, 24_000, 0.006),
    "small": Recipe(Fusion, _SMALL, "sharp", recurrent, 32_000, 0.008),
    "medium": Recipe(Fusion, _MEDIUM, "sharp", recurrent, 15_000, 0.003, "medium-lossless"),
    "large": Recipe(Fusion, _LARGE, "sharp", merging, 17_000, 0.003, "large-lossless"),
    "small-soft": Recipe(Fusion, _SMALL, "soft", recurrent, 4_000, 0.005, "small"),
    "medium-soft": Recipe(Fusion, _MEDIUM, "soft", recurrent, 8_000, 0.002, "medium-soft-start"),
    "large-soft": Recipe(Fusion, _LARGE, "soft", merging, 14_000, 0.003, "large-soft-start"),
    "medium-clean": Recipe(Fusion, _DEEP, "sharp", denoising, 7_000, 0.003, "medium"),
    "medium-fields": Recipe(Fusion, _SHALLOW, "deinterlaced", recurrent, 3_500, 0.003, "medium-lossless"),
    "picture": Recipe(PictureRestorer, _PICTURE, "pictures", pictures, 10_000, 0.003, "picture-start"),
    "chroma": Recipe(Fusion, Size(16, 16, 1, coarse=16, coarse_blocks=1), "chroma", recurrent, 5_000, 0.006, "small"),
    "double": Recipe(Doubler, Size(16, 16), "quadruple", doubling, 10_000, 0.008),
    "fields": Recipe(Deinterlacer, Size(32, 32, 1, 48, 1, 1), "fields", deinterlacing, 12_000, 0.01),
    "fields-small": Recipe(Deinterlacer, Size(16, 16, 1, 16, 1), "fields", deinterlacing, 4_000, 0.012),
    "halos": Recipe(SoftnessMeter, Size(24, 0, coarse=32), "halos", measuring, 3_000, 0.006, "softness"),
    "softness": Recipe(SoftnessMeter, Size(24, 0, coarse=32), "softness", measuring, 12_000, 0.008),
}


def _weights(name: str, runs: Path) -> dict[str, torch.Tensor]:
    """From its checkpoint if it has been trained here, or else as shipped."""
    if (runs / f"{name}.pt").exists():
        return dict(torch.load(runs / f"{name}.pt")["weights"])
    stored = onnx.load(WEIGHTS / f"{name}.onnx").graph.initializer
    return {own.name.removesuffix(HALF): torch.tensor(numpy_helper.to_array(own)).float() for own in stored}


def untrained(name: str, runs: Path) -> Any:
    recipe = RECIPES[name]
    network = recipe.kind(recipe.size)
    if recipe.parent and recipe.kind is SoftnessMeter:
        network.load_state_dict(_weights(recipe.parent, runs))
    elif recipe.parent:
        network.trunk.grow_from({k.removeprefix("trunk."): v for k, v in _weights(recipe.parent, runs).items()})
    return network


def trained(name: str, runs: Path) -> Any:
    network = RECIPES[name].kind(RECIPES[name].size)
    network.load_state_dict(_weights(name, runs))
    return network
