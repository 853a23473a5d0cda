"""Batches for the network that restores a single picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.unroll import stack
from training.data.sets import Clips
from training.losses.features import TO_RGB
from training.losses.fidelity import root
from training.losses.look import Look
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import CHANNELS, ZOOMS, PictureHints, doubled, picture_features

CROP, BATCH = 40, 8
_ZOOMS = {"low": 1, "clean": 1, "double": 2, "fine": 4, "taught": 4}
_SHARES = 0.2, 1.0, 1.0  # of the errors at 1x, 2x and 4x


def _sample(clips: Clips, index: int, rng: Generator | None) -> list[Array]:
    """The features; Lanczos at 1x, 2x and 4x; the truth at each; and any teacher's picture."""
    names, (*noise, compressed, blur, _) = [name for name in _ZOOMS if name in clips], clips["hints"][index].tolist()
    parts = [clips[name][index] for name in names]
    if rng:
        (y, x), turns = rng.integers(parts[0].shape[1] - CROP + 1, size=2), int(rng.integers(4))
        way, zooms = rng.choice([-1, 1]), _ZOOMS.values()
        crops = (p[:, k * y : k * (y + CROP), k * x : k * (x + CROP)] for p, k in zip(parts, zooms, strict=False))
        parts = [np.rot90(crop, turns, (1, 2))[:, ::way] for crop in crops]
    low, *wanted = map(floats, parts)
    bases = np.stack([doubled(plane) for plane in low])
    return [
        picture_features(list(low), PictureHints(noise, compressed, blur)),
        low,
        bases,
        doubled(bases[0])[None],
        *wanted,
    ]


def _run(
    network: nn.Module, clips: Clips, chosen: Sequence[int], rng: Generator | None
) -> tuple[list[Tensor], list[Tensor]]:
    """The results at 1x, 2x and 4x, and what they should be."""
    features, *rest = map(stack, zip(*(_sample(clips, index, rng) for index in chosen), strict=True))
    parts = zip(rest, network(features).split(CHANNELS, 1), ZOOMS, strict=False)
    return [base + nn.functional.pixel_shuffle(found, zoom) * UNIT for base, found, zoom in parts], rest[3:]


def _errors(found: list[Tensor], wanted: list[Tensor], has_fine: Array) -> list[Tensor]:
    """Mean squared errors: in RGB at 1x and 2x, and in luma at 4x for the examples that have that truth."""
    clean, double, fine = ((own - true).flatten(2) for own, true in zip(found, wanted, strict=False))
    return [error.square().mean((1, 2)) for error in (TO_RGB @ clean, TO_RGB @ double, fine[has_fine])]


def _look(look: Look, found: list[Tensor], wanted: list[Tensor], has_fine: Array, turn: int) -> Tensor:
    (clean, double, fine), (true_clean, truth, true_fine, taught) = found, wanted
    halved = nn.functional.interpolate(taught, scale_factor=0.5, mode="bicubic", antialias=True)[:, 0]
    total = look.of_luma(double[:, 0], truth[:, 0], list(range(len(truth))), halved) + 0.1 * root(clean - true_clean)
    total = total + look.chroma * root(double[:, 1:] - truth[:, 1:], 0.3)
    total = total + look.of_colour(double[:, 0], double[:, 1:] - 128, truth[:, 0], truth[:, 1:] - 128, turn)
    if count := int(has_fine.sum()):
        luma, true, teachers = (own[has_fine, 0] for own in (fine, true_fine, taught))
        total = total + look.of_luma(luma, true, list(range(count)), teachers) * count / len(truth)
    return total


@dataclass(frozen=True)
class Pictures:
    loss: Look | None = None  # without one, the error from the truth

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        while True:
            chosen = rng.integers(len(clips["low"]), size=BATCH).tolist()
            made = *_run(network, clips, chosen, rng), clips["hints"][chosen, -1] > 0
            if self.loss:
                yield _look(self.loss, *made, int(rng.integers(64)))
            else:
                yield (
                    torch.cat([s * (e + 1).sqrt() for s, e in zip(_SHARES, _errors(*made), strict=True)]).sum() / BATCH
                )

    def validate(self, network: nn.Module, clips: Clips) -> str:
        chosen = list(range(min(len(clips["low"]), 200)))
        errors = _errors(*_run(network, clips, chosen, None), clips["hints"][chosen, -1] > 0)
        scores = (float((255**2 / (e + 1)).log10().mean() * 10) for e in errors)
        return "{:.3f} dB at 1x, {:.3f} dB at 2x, {:.3f} dB at 4x".format(*scores)
