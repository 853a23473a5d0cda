"""Batches for the finishing networks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.sets import Clips
from training.filters import local_mean, upscale_2x
from training.losses.taught import Taught
from training.safeguards import activity_mask, limited
from training.tensors import on_device
from vsr_cli.networks.features import FAINT_UNIT, RANGE
from vsr_cli.networks.finishing import DETAIL_UNITS, NEAR, PLANES_AT_2X, WIDE

_VALIDATED, _VALIDATED_AT_ONCE = 96, 8  # examples


def finish(network: nn.Module, source: Tensor, estimate: Tensor) -> tuple[Tensor, Tensor]:
    """Do what `vsr_cli.networks.finishing.finish` does, safeguards included. Return the planes at 2x and luma at 4x."""
    units = estimate.new_tensor(DETAIL_UNITS)[:, None, None]
    halved = functional.avg_pool2d(estimate, 2)
    cells = functional.pixel_unshuffle(estimate, 2).unflatten(1, (3, 4))
    detail = (cells - local_mean(halved, NEAR)[:, :, None]) / units[:, None]
    coarse = halved - local_mean(halved, WIDE)
    features = torch.cat([detail.flatten(1, 2), coarse / FAINT_UNIT, (source - halved[:, :1]) / (2 * FAINT_UNIT)], 1)
    outputs = network(features.clamp(-RANGE, RANGE))

    gains = units * activity_mask(coarse)
    at_2x = functional.pixel_shuffle(limited(outputs[:, :PLANES_AT_2X].unflatten(1, (3, 4)), gains), 2)
    at_4x = functional.pixel_shuffle(
        functional.pixel_shuffle(limited(outputs[:, None, PLANES_AT_2X:], gains[:, :1]), 2), 2
    )
    return estimate + at_2x, upscale_2x(estimate[:, :1]) + at_4x


def _crop(clips: Clips, index: int, side: int, rng: Generator) -> Clips:
    """Cut a random square from an example, turned and mirrored at random, and perhaps with its hues changed."""
    whole = clips["source"].shape[-1]
    top, left = rng.integers(whole - side + 1, size=2)
    turns, mirror, chroma_order, chroma_sign = rng.integers(4), *rng.choice([-1, 1], 3)
    crops = {}
    for name, values in clips.items():
        zoom = values.shape[-1] // whole
        crop = values[index, :, zoom * top : zoom * (top + side), zoom * left : zoom * (left + side)]
        crops[name] = crop = np.array(np.rot90(crop, int(turns), (1, 2))[:, ::mirror], np.float32, order="C")
        crop[1:] = 128 + chroma_sign * (crop[1:][::chroma_order] - 128)
    return crops


@dataclass(frozen=True)
class Finishing:
    """Draws batches of square crops, whose side is in source pixels."""

    loss: Taught
    crop: int = 52
    batch: int = 6

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        """Yield the loss of one random batch after another."""
        while True:
            chosen = rng.integers(len(clips["source"]), size=self.batch).tolist()
            batch = on_device([_crop(clips, index, self.crop, rng) for index in chosen], network)
            yield self.loss.of_finished(*finish(network, batch["source"], batch["estimate"]), batch, rng)

    def validate(self, network: nn.Module, clips: Clips) -> str:
        """Return the loss on whole validation examples, and their luma's gain over Lanczos at 4x."""
        examples = [{name: values[i] for name, values in clips.items()} for i in range(len(clips["source"]))]
        losses, gains = [], []
        for start in range(0, min(len(examples), _VALIDATED), _VALIDATED_AT_ONCE):
            batch = on_device(examples[start : start + _VALIDATED_AT_ONCE], network)
            at_2x, at_4x = finish(network, batch["source"], batch["estimate"])
            losses.append(float(self.loss.of_finished(at_2x, at_4x, batch, np.random.default_rng(0))))
            plain, finished = (
                (luma - batch["truth_4x"]).square().mean((1, 2, 3)) + 0.5
                for luma in (upscale_2x(upscale_2x(batch["source"])), at_4x)
            )
            gains += (10 * torch.log10(plain / finished)).tolist()
        return f"loss {np.mean(losses):.4f}, {np.mean(gains):.3f} dB over Lanczos at 4x"
