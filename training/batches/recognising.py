"""Batches for the network that tells drawings from live footage. It is a meter whose first measure is the log odds."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from training.batches.measuring import VALIDATED_PATCHES, bag, readings
from training.data.sets import Clips
from training.models.meter import Meter
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, on_device


def _examples(clips: Clips, chosen: Iterable[int], rng: Generator, patches: int) -> Arrays:
    """Cut patches from the chosen examples. No negative is shown, since a drawing's outlines are dark."""
    return collated([bag(clips, i, rng, patches, negatives=False) | {"drawn": clips["drawn"][i]} for i in chosen])


def _log_odds(network: Meter, batch: Batch) -> Tensor:
    """Return the log odds that each example is drawn."""
    return readings(network, batch["patches"])[0][:, 0]


@dataclass(frozen=True)
class Recognising:
    """Draws batches of examples, each as a few of its patches."""

    batch: int = 24
    patches: int = 8

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        return lambda _, rng: _examples(clips, rng.integers(len(clips["drawn"]), size=self.batch), rng, self.patches)

    def batch_loss(self, network: Meter, batch: Batch, step: Step) -> Tensor:
        # The labels are softened, since drawn scenes have photographs for backgrounds and live ones hold signs.
        return functional.binary_cross_entropy_with_logits(_log_odds(network, batch), 0.04 + 0.92 * batch["drawn"])

    def validate(self, network: Meter, clips: Clips) -> str:
        examples = _examples(clips, range(len(clips["drawn"])), np.random.default_rng(0), VALIDATED_PATCHES)
        odds = _log_odds(network, on_device(examples, network))
        return f"{np.mean((odds.cpu().numpy() > 0) == clips['drawn']):.1%} right"
