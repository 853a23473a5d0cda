"""Batches for the network that tells drawings from live footage. It is a meter whose first measure is the log odds."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from training.batches.measuring import readings
from training.data.sets import Clips
from training.models.meter import Meter
from training.tensors import stack

BATCH, PATCHES = 24, 8


def _log_odds(network: Meter, clips: Clips, chosen: list[int], rng: Generator, patches: int) -> Tensor:
    """Return the log odds that each example is drawn. No negative is shown, since a drawing's outlines are dark."""
    return readings(network, clips, chosen, rng, patches, negatives=False)[0][:, 0]


class Recognising:
    def losses(self, network: Meter, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        while True:
            chosen = rng.integers(len(clips["drawn"]), size=BATCH).tolist()
            # The labels are softened, since drawn scenes have photographs for backgrounds and live ones hold signs.
            wanted = stack(0.04 + 0.92 * clips["drawn"][chosen], network)
            yield functional.binary_cross_entropy_with_logits(_log_odds(network, clips, chosen, rng, PATCHES), wanted)

    def validate(self, network: Meter, clips: Clips) -> str:
        odds = _log_odds(network, clips, list(range(len(clips["drawn"]))), np.random.default_rng(0), 24)
        return f"{np.mean((odds.cpu().numpy() > 0) == clips['drawn']):.1%} right"
