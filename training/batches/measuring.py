"""Batches for the network that measures softness, compression and halos."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from torch import Tensor

from training.data.sets import Clips
from training.models.meter import Meter
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, constant, on_device
from vsr_cli.arrays import floats
from vsr_cli.networks.patches import MEASURES, SIDE, WEIGHT_OF, normalised

VALIDATED_PATCHES = 24  # of each example
_ALONE = 0.25  # the weight of each patch's own error, which teaches far sooner than the pooled one


def bag(clips: Clips, index: int, rng: Generator, count: int, negatives: bool = True) -> Arrays:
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
    return {"patches": normalised(patches * rng.choice([-1, 1]) if negatives else patches), "labels": labels}


def readings(network: Meter, bags: Tensor) -> tuple[Tensor, Tensor]:
    """Run the network on each example's patches. Return each example's pooled reading, and each patch's."""
    found = network(bags.flatten(0, 1)).unflatten(0, bags.shape[:2])
    alone, weights = found[..., :MEASURES], found[..., MEASURES:].softmax(1)
    return (alone * weights.index_select(-1, constant(tuple(WEIGHT_OF), found.device))).sum(1), alone


def _loss(errors: Tensor) -> Tensor:
    # Neighbouring widths of halo are easily confused, and little harm comes of it: their running sum is scored.
    sigmas, compression, halos = errors[:, :2], errors[:, 2], errors[:, 3:].flip(1).cumsum(1)
    return (
        (sigmas.square() + 0.02).sqrt().mean()
        + 0.4 * (compression.square() + 0.1).sqrt().mean()
        + 0.7 * halos.square().mean()
    )


@dataclass(frozen=True)
class Measuring:
    """Draws batches of examples, each as a few of its patches."""

    batch: int = 28
    patches: int = 7

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        odds = np.where(clips["labels"][:, 3:].any(1), 2, 1)  # halos are rare, and would be learnt last

        def draw(_: int, rng: Generator) -> Arrays:
            chosen = rng.choice(len(odds), self.batch, p=odds / odds.sum())
            return collated([bag(clips, index, rng, self.patches) for index in chosen])

        return draw

    def batch_loss(self, network: Meter, batch: Batch, step: Step) -> Tensor:
        (pooled, alone), labels = readings(network, batch["patches"]), batch["labels"]
        return _loss(pooled - labels) + _ALONE * _loss((alone - labels[:, None]).flatten(0, 1))

    def validate(self, network: Meter, clips: Clips) -> str:
        rng, count = np.random.default_rng(0), len(clips["labels"])
        batch = on_device(collated([bag(clips, index, rng, VALIDATED_PATCHES) for index in range(count)]), network)
        errors = (readings(network, batch["patches"])[0] - batch["labels"]).cpu().numpy()
        sigma, compression, halo = (np.abs(e).mean() for e in (errors[:, :2], errors[:, 2], errors[:, 3:].sum(1)))
        return f"mean error {sigma:.3f} in σ, {compression:.3f} in compression, {halo:.3f} in halo"
