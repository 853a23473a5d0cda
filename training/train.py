"""Train one network, or carry on from its checkpoint: python -m training.train NAME DATA RUNS"""

from functools import partial
from pathlib import Path

import click
import cv2
import torch

from training.fit import fit
from training.recipes import RECIPES, untrained
from training.streams import load_clips
from vsr_cli import parallel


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
    train, valid = (load_clips(data / recipe.data / part) for part in ("train", "valid"))
    losses, validate = partial(recipe.batches.losses, network, train), partial(recipe.batches.validate, network, valid)
    fit(network, losses, validate, runs / f"{name}.pt", steps or recipe.steps, recipe.rate, seed)


if __name__ == "__main__":
    main()
