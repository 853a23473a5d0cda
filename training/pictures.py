"""Batches for the network that restores a single picture."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.streams import Clips
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import PictureHints, doubled, picture_features
from vsr_cli.operators.colour import to_rgb

CROP, BATCH = 40, 8
_ZOOMS = {"low": 1, "clean": 1, "double": 2, "fine": 4}
_SHARES = 0.2, 1.0, 1.0  # of the errors at 1x, 2x and 4x


def _sample(clips: Clips, index: int, rng: Generator | None) -> list[Array]:
    """The features, and what should be added to Lanczos at 1x, 2x and 4x."""
    parts, (*noise, compressed, blur, _) = [clips[name][index] for name in _ZOOMS], clips["hints"][index].tolist()
    if rng:
        (y, x), turns = rng.integers(parts[0].shape[1] - CROP + 1, size=2), int(rng.integers(4))
        way, zooms = rng.choice([-1, 1]), _ZOOMS.values()
        crops = (p[:, k * y : k * (y + CROP), k * x : k * (x + CROP)] for p, k in zip(parts, zooms, strict=True))
        parts = [np.rot90(crop, turns, (1, 2))[:, ::way] for crop in crops]
    low, clean, double, fine = map(floats, parts)
    bases = np.stack([doubled(plane) for plane in low])
    features = picture_features(list(low), PictureHints(noise, bool(compressed), blur))
    return [features, clean - low, double - bases, fine - doubled(bases[0])]


def _errors(network: nn.Module, clips: Clips, chosen: Sequence[int], rng: Generator | None = None) -> list[Tensor]:
    """Mean squared errors: in RGB at 1x and 2x, and in luma at 4x for the examples that have that truth."""
    samples = [_sample(clips, index, rng) for index in chosen]
    features, *wanted = (torch.from_numpy(np.stack(part)) for part in zip(*samples, strict=True))
    mixing = torch.from_numpy(floats(to_rgb(list(floats(np.eye(3) + np.array([[0], [128], [128]]))))))
    errors = []
    for found, true, zoom in zip(network(features), wanted, (1, 2, 4), strict=True):
        error = (nn.functional.pixel_shuffle(found, zoom) * UNIT - true).flatten(2)
        errors.append((mixing @ error if zoom < 4 else error[clips["hints"][chosen, -1] > 0]).square().mean((1, 2)))
    return errors


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    while True:
        errors = _errors(network, clips, rng.integers(len(clips["low"]), size=BATCH).tolist(), rng)
        yield torch.cat([share * (e + 1).sqrt() for share, e in zip(_SHARES, errors, strict=True)]).sum() / BATCH


def validate(network: nn.Module, clips: Clips) -> str:
    scores = ((255**2 / (e + 1)).log10().mean() * 10 for e in _errors(network, clips, list(range(len(clips["low"])))))
    return "{:.3f} dB at 1x, {:.3f} dB at 2x, {:.3f} dB at 4x".format(*map(float, scores))
