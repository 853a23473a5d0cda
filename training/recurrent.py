"""Batches for the recurrent fusion networks."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.recurrence import unroll
from training.streams import Clips, Stream

CROP, BATCH, UNROLLED, POOL = 40, 10, 3, 80


def losses(
    network: nn.Module, clips: Clips, rng: Generator, shares: tuple[float, float] = (1, 0.15)
) -> Iterator[Tensor]:
    """Streams outlive a step, so the network meets states far older than the three frames its gradient spans.

    `shares` weighs the errors at 2x and at 1x.
    """

    def fresh() -> Stream:
        return Stream(clips, int(rng.integers(len(clips["low"]))), CROP, rng)

    pool = [fresh() for _ in range(POOL)]
    while True:
        chosen = rng.choice(POOL, BATCH, replace=False)
        errors = unroll(network, [pool[i] for i in chosen], UNROLLED)
        # The root of each crop's squared error: clean clips count too, and each pixel's optimum is still its mean.
        yield (
            torch.stack(
                [share * (error + 1).sqrt() for pair in errors for share, error in zip(shares, pair, strict=True)]
            ).mean()
            * 2
        )
        for i in chosen:
            if pool[i].life <= 0:
                pool[i] = fresh()


def validate(network: nn.Module, clips: Clips) -> str:
    count, length, side = clips["low"].shape[:3]
    streams = [Stream(clips, i, side) for i in range(count)]
    errors = np.array([[e.numpy() for e in pair] for pair in unroll(network, streams, length // 2)])
    double, single = (10 * np.log10(255**2 / (errors + 1))).mean((0, 2))
    return f"{double:.3f} dB at 2x, {single:.3f} dB at 1x"
