"""Batches for the network that restores a single picture. The whole step is PyTorch, so it runs on any device."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.sets import Clips
from training.filters import local_mean, rgb_matrix, upscale_2x
from training.safeguards import activity_mask, limited
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, on_device
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import CHANNELS, NEAR, WIDE, ZOOMS

_ZOOM_OF = {"low": 1, "clean": 1, "double": 2, "fine": 4}
_AT_1X = 0.2  # the weight of the error at the source's size, beside those at 2x and 4x
_VALIDATED = 200  # examples


def restore(network: nn.Module, planes: Tensor, hints: Tensor) -> list[Tensor]:
    """Do what `vsr_cli.networks.picture.restore_planes` does. Return three planes at 1x and 2x, and luma at 4x."""
    near = local_mean(planes, NEAR)
    pixels = torch.stack([(planes - near) / UNIT, near / 255 - 0.5], 2).flatten(1, 2)
    constants = hints[..., None, None].expand(-1, -1, *planes.shape[2:])
    outputs = network(torch.cat([pixels, constants], 1))
    gains, doubled = UNIT * activity_mask(planes - local_mean(planes, WIDE)), upscale_2x(planes)
    results = []
    for base, changes, zoom in zip(
        (planes, doubled, upscale_2x(doubled[:, :1])), outputs.split(CHANNELS, 1), ZOOMS, strict=True
    ):
        cells = limited(changes.unflatten(1, (-1, zoom**2)), gains[:, : base.shape[1]])
        results.append(base + functional.pixel_shuffle(cells, zoom))
    return results


def _errors(network: nn.Module, batch: Batch) -> list[Tensor]:
    """Return the mean squared errors in RGB at 1x and 2x, and in luma at 4x.

    The error at 4x means something only where "has_fine" is set. The other examples have no truth of that size.
    """
    at_1x, at_2x, at_4x = restore(network, batch["low"], batch["hints"])
    to_rgb = rgb_matrix(at_1x.device)
    errors = (
        to_rgb @ (at_1x - batch["clean"]).flatten(2),
        to_rgb @ (at_2x - batch["double"]).flatten(2),
        (at_4x - batch["fine"]).flatten(2),
    )
    return [error.square().mean((1, 2)) for error in errors]


def _crop(clips: Clips, index: int, side: int, rng: Generator) -> Clips:
    """Cut a random square from an example, turned and mirrored at random."""
    example = {name: values[index] for name, values in clips.items()}
    top, left = rng.integers(example["low"].shape[-1] - side + 1, size=2)
    turns, mirror = int(rng.integers(4)), rng.choice([-1, 1])
    for name, zoom in _ZOOM_OF.items():
        crop = example[name][:, zoom * top : zoom * (top + side), zoom * left : zoom * (left + side)]
        example[name] = np.rot90(crop, turns, (1, 2))[:, ::mirror]
    return example


@dataclass(frozen=True)
class Pictures:
    """Draws batches of square crops, and scores their error from the truth."""

    crop: int = 40
    batch: int = 8

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        def draw(_: int, rng: Generator) -> Arrays:
            chosen = rng.integers(len(clips["low"]), size=self.batch).tolist()
            return collated([_crop(clips, index, self.crop, rng) for index in chosen])

        return draw

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        at_1x, at_2x, at_4x = ((error + 1).sqrt() for error in _errors(network, batch))
        return (_AT_1X * at_1x + at_2x + batch["has_fine"] * at_4x).mean()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        """Return the PSNR of whole validation examples at each size."""
        batch = on_device({name: values[:_VALIDATED] for name, values in clips.items()}, network)
        at_1x, at_2x, at_4x = _errors(network, batch)
        errors = at_1x, at_2x, at_4x[batch["has_fine"] > 0]
        scores = (10 * float((255**2 / (error + 1)).log10().mean()) for error in errors)
        return "{:.3f} dB at 1x, {:.3f} dB at 2x, {:.3f} dB at 4x".format(*scores)
