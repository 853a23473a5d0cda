"""Batches for the finishing networks."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.sets import Clips
from training.filters import local_mean, upscale_2x
from training.losses.fidelity import mean_square
from training.losses.taught import Taught
from training.safeguards import activity_mask, limited
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, constant, on_device
from vsr_cli.networks.features import FAINT_UNIT, RANGE
from vsr_cli.networks.finishing import DETAIL_UNITS, NEAR, PLANES_AT_2X, WIDE

_VALIDATED, _VALIDATED_AT_ONCE = 96, 8  # examples


def finish(network: nn.Module, source: Tensor, estimate: Tensor) -> tuple[Tensor, Tensor]:
    """Do what `vsr_cli.networks.finishing.finish` does, safeguards included. Return the planes at 2x and luma at 4x."""
    units = constant(tuple(DETAIL_UNITS), estimate.device)[:, None, None]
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

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        def draw(_: int, rng: Generator) -> Arrays:
            chosen = rng.integers(len(clips["source"]), size=self.batch).tolist()
            return collated([_crop(clips, index, self.crop, rng) for index in chosen])

        return draw

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        return self.loss.of_finished(*finish(network, batch["source"], batch["estimate"]), batch, step)

    def validate(self, network: nn.Module, clips: Clips) -> str:
        """Return the gain in luma over Lanczos at 4x, on whole validation examples."""
        gains = []
        for start in range(0, min(len(clips["source"]), _VALIDATED), _VALIDATED_AT_ONCE):
            batch = on_device({name: v[start:][:_VALIDATED_AT_ONCE] for name, v in clips.items()}, network)
            results = upscale_2x(upscale_2x(batch["source"])), finish(network, batch["source"], batch["estimate"])[1]
            plain, finished = (mean_square(luma - batch["truth_4x"]) + 0.5 for luma in results)
            gains += (10 * torch.log10(plain / finished)).tolist()
        return f"{np.mean(gains):.3f} dB over Lanczos at 4x"
