"""Train one network, or carry on from its checkpoint: python -m training.train NAME DATA RUNS"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click
import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training import doubling, merging
from training.fit import fit
from training.model import Fusion
from training.recipes import RECIPES, untrained
from training.recurrence import unroll
from training.streams import Clips, Stream, load_clips
from vsr_cli import parallel

CROP, BATCH, UNROLLED, POOL = 40, 10, 3, 80


def fusion_losses(network: nn.Module, clips: Clips, compressed_odds: float, rng: Generator) -> Iterator[Tensor]:
    """Streams outlive a step, so the network meets states far older than the three frames its gradient spans."""

    odds = np.where(clips["hints"][:, 0] < 0, compressed_odds, 1.0)

    def fresh() -> Stream:
        return Stream(clips, int(rng.choice(len(odds), p=odds / odds.sum())), CROP, rng)

    pool = [fresh() for _ in range(POOL)]
    while True:
        chosen = rng.choice(POOL, BATCH, replace=False)
        errors = unroll(network, [pool[i] for i in chosen], UNROLLED)
        # The root of each crop's squared error: clean clips count too, and each pixel's optimum is still its mean.
        yield torch.stack([(double + 1).sqrt() + 0.25 * (single + 1).sqrt() for double, single in errors]).mean()
        for i in chosen:
            if pool[i].life <= 0:
                pool[i] = fresh()


def validate_fusion(network: nn.Module, clips: Clips) -> str:
    count, length, side = clips["low"].shape[:3]
    streams = [Stream(clips, i, side) for i in range(count)]
    errors = np.array([[e.numpy() for e in pair] for pair in unroll(network, streams, length // 2)])
    double, single = (10 * np.log10(255**2 / (errors + 1))).mean((0, 2))
    return f"{double:.3f} dB at 2x, {single:.3f} dB at 1x"


@click.command(help=__doc__)
@click.argument("name", type=click.Choice(list(RECIPES)))
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("runs", type=click.Path(file_okay=False, path_type=Path))
@click.option("--steps", type=int, help="Instead of the recipe's own number.")
@click.option("--seed", default=0, show_default=True)
@click.option("--threads", default=1, show_default=True)
def main(name: str, data: Path, runs: Path, steps: int | None, seed: int, threads: int) -> None:
    cv2.setNumThreads(1)
    parallel.set_threads(1)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    recipe = RECIPES[name]
    network = untrained(name, runs)
    runs.mkdir(parents=True, exist_ok=True)
    train, valid = (load_clips(data / part, recipe.needs) for part in ("train", "valid"))
    if recipe.needs:
        samples = merging if recipe.kind is Fusion else doubling
        losses, validate = partial(samples.losses, network, train), partial(samples.validate, network, valid)
    else:
        losses = partial(fusion_losses, network, train, recipe.compressed_odds)
        validate = partial(validate_fusion, network, valid)
    fit(network, losses, validate, runs / f"{name}.pt", steps or recipe.steps, recipe.rate, seed)


if __name__ == "__main__":
    main()
