"""Build shipped weights from nothing: python -m training NAME... --footage FOLDER"""

from pathlib import Path

import click
import cv2
import torch

from training.build import Builder
from training.data.sources import Sources
from training.recipes import RECIPES, SETS, SHIPPED
from vsr_cli import parallel
from vsr_cli.networks.descriptor import WEIGHTS

FOLDER, NEW_FOLDER = (click.Path(exists, file_okay=False, path_type=Path) for exists in (True, False))


@click.command()
@click.argument(
    "names", metavar="NAME...", nargs=-1, required=True, type=click.Choice(["all", *SHIPPED, *RECIPES, *SETS])
)
@click.option("--footage", type=FOLDER, required=True, help="Pictures and clips to learn from.")
@click.option("--fonts", type=FOLDER, help="TrueType fonts, for drawn text.")
@click.option("--clip-art", type=FOLDER, help="SVG drawings, for the weights for animation.")
@click.option("--teachers", type=FOLDER, help="Real-ESRGAN's compact networks, for ncnn.")
@click.option("--work", type=NEW_FOLDER, default="build/training", show_default=True, help="For data and checkpoints.")
@click.option("--to", "folder", type=NEW_FOLDER, default=WEIGHTS, help="For the result.  [default: the package]")
@click.option("--reuse", is_flag=True, help="Start from the shipped weights wherever a recipe needs one of them.")
def main(names: tuple[str, ...], work: Path, folder: Path, reuse: bool, **material: Path) -> None:
    """Make the data for each NAME, train every stage that leads to it, and export it.

    A NAME is a shipped network, `all`, or one stage or set, which is only made. It runs on one core. Stop it
    at any time: the same command carries on from the last checkpoint, to the same result.
    """
    cv2.setNumThreads(1)
    parallel.set_threads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    builder = Builder(RECIPES, SETS, Sources(**material), work)
    if reuse:
        builder.adopt(WEIGHTS)
    for name in SHIPPED if "all" in names else names:
        if name in SHIPPED:
            builder.export(SHIPPED[name], name, folder)
        elif name in RECIPES:
            builder.trained(name)
        else:
            builder.data(name)


if __name__ == "__main__":
    main()
