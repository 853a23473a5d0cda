"""Batches for the network that measures softness, compression and halos."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from torch import Tensor

from training.data.sets import Clips
from training.models.meter import Meter
from training.tensors import stack
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.patches import MEASURES, SIDE, WEIGHT_OF, normalised

BATCH, PATCHES = 28, 7
_ALONE = 0.25  # the weight of each patch's own error, which teaches far sooner than the pooled one


def _bag(clips: Clips, index: int, rng: Generator, count: int, negatives: bool) -> tuple[Array, Array]:
    """Cut patches from an example, on the codec's grid as they will be in use, and return them with its labels.

    With `negatives`, light and dark change places in half of the examples.
    """
    frames, labels = clips["frames"][index], clips["labels"][index].astype(np.float32)
    frame = frames[rng.integers(len(frames)), :: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
    if rng.random() < 0.5:
        frame, labels[:2] = frame.T, labels[1::-1].copy()
    corners = 16 * rng.integers((len(frame) - SIDE) // 16 + 1, size=(count, 2))
    labels[:2], labels[2] = np.minimum(labels[:2], 2), np.log1p(labels[2])
    patches = floats([frame[y : y + SIDE, x : x + SIDE] for y, x in corners])
    return normalised(patches * rng.choice([-1, 1]) if negatives else patches), labels


def readings(
    network: Meter, clips: Clips, chosen: list[int], rng: Generator, count: int, negatives: bool = True
) -> tuple[Tensor, Tensor, Tensor]:
    """Run the network on the chosen examples. Return each example's pooled reading, each patch's, and the labels."""
    examples = (_bag(clips, index, rng, count, negatives) for index in chosen)
    bags, labels = (stack(parts, network) for parts in zip(*examples, strict=True))
    found = network(bags.flatten(0, 1)).unflatten(0, bags.shape[:2])
    alone, weights = found[..., :MEASURES], found[..., MEASURES:].softmax(1)[..., WEIGHT_OF]
    return (alone * weights).sum(1), alone, labels


def _loss(errors: Tensor) -> Tensor:
    # Neighbouring widths of halo are easily confused, and little harm comes of it: their running sum is scored.
    sigmas, compression, halos = errors[:, :2], errors[:, 2], errors[:, 3:].flip(1).cumsum(1)
    return (
        (sigmas.square() + 0.02).sqrt().mean()
        + 0.4 * (compression.square() + 0.1).sqrt().mean()
        + 0.7 * halos.square().mean()
    )


class Measuring:
    def losses(self, network: Meter, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        odds = np.where(clips["labels"][:, 3:].any(1), 2, 1)  # halos are rare, and would be learnt last
        while True:
            chosen = rng.choice(len(odds), BATCH, p=odds / odds.sum()).tolist()
            pooled, alone, labels = readings(network, clips, chosen, rng, PATCHES)
            yield _loss(pooled - labels) + _ALONE * _loss((alone - labels[:, None]).flatten(0, 1))

    def validate(self, network: Meter, clips: Clips) -> str:
        pooled, _, labels = readings(network, clips, list(range(len(clips["labels"]))), np.random.default_rng(0), 24)
        errors = (pooled - labels).cpu().numpy()
        sigma, compression, halo = (np.abs(e).mean() for e in (errors[:, :2], errors[:, 2], errors[:, 3:].sum(1)))
        return f"mean error {sigma:.3f} in σ, {compression:.3f} in compression, {halo:.3f} in halo"
