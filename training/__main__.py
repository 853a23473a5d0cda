"""Build shipped weights from nothing: python -m training NAME... --footage FOLDER"""

from pathlib import Path

import click
import cv2
import torch

from training import material, pack
from training.build import Builder
from training.data.sources import Sources
from training.recipes import RECIPES, SETS, SHIPPED
from vsr_cli import parallel
from vsr_cli.networks.descriptor import WEIGHTS

FOLDER, NEW_FOLDER = (click.Path(exists, file_okay=False, path_type=Path) for exists in (True, False))
FILE, NEW_FILE = (click.Path(exists, dir_okay=False, path_type=Path) for exists in (True, False))


def _compare_with_list(sources: Sources) -> None:
    """Say so if the footage is not the material that the shipped weights learnt from."""
    missing, unlisted = material.differences(path for part in sources.split(False).values() for path in part)
    if missing or unlisted:
        click.echo(
            f"{sources.footage}: lacks {len(missing)} files of {material.LIST.name}, and has {len(unlisted)} others"
        )


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True, type=click.Choice(["all", *RECIPES, *SETS]))
@click.option("--footage", type=FOLDER, help="Pictures and clips to learn from. Needed to make any data.")
@click.option("--fonts", type=FOLDER, help="TrueType fonts, for drawn text.")
@click.option("--clip-art", type=FOLDER, help="SVG drawings, for the weights for animation.")
@click.option("--teachers", type=FOLDER, help="Real-ESRGAN's compact networks, for ncnn.")
@click.option("--work", type=NEW_FOLDER, default="build/training", show_default=True, help="For data and checkpoints.")
@click.option("--to", "folder", type=NEW_FOLDER, default=WEIGHTS, help="For the result.  [default: the package]")
@click.option("--reuse", is_flag=True, help="Start from the shipped weights wherever a recipe needs one of them.")
@click.option("--threads", type=click.IntRange(1), default=1, show_default=True, help="For making data and training.")
@click.option("--device", default="cpu", show_default=True, help="Where PyTorch trains, such as cuda or mps.")
@click.option("--pack", "to_pack", type=NEW_FILE, help="Write the data that the NAMEs need to a file, and stop.")
@click.option("--pack-size", type=click.IntRange(1), default=2000, show_default=True, help="Its limit, in megabytes.")
@click.option("--unpack", "packed", type=FILE, help="Take the data from a file that --pack wrote.")
def main(
    names: tuple[str, ...],
    work: Path,
    folder: Path,
    reuse: bool,
    threads: int,
    device: str,
    to_pack: Path | None,
    pack_size: int,
    packed: Path | None,
    **folders: Path,
) -> None:
    """Make the data for each NAME, train every stage that leads to it, and export it.

    A NAME is a shipped network, `all`, or one stage or set, which is only made. Stop it at
    any time: the same command carries on from the last checkpoint, to the same result.
    """
    cv2.setNumThreads(1)
    parallel.set_threads(threads)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    try:
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError) as error:  # a build without CUDA raises the second
        raise click.BadParameter(f"PyTorch cannot use {device}: {error}", param_hint="--device") from error
    builder = Builder(RECIPES, SETS, sources := Sources(**folders), work, device)
    if sources.footage:
        _compare_with_list(sources)
    if reuse:
        builder.adopt(WEIGHTS)
    if packed:
        pack.unpack(packed, SETS, work / "data")
    wanted = list(SHIPPED) if "all" in names else names
    if to_pack:
        needed: dict[str, Path] = {}
        for name in wanted:
            needed |= builder.data_for(name) if name in RECIPES else {name: builder.data(name)}
        click.echo(f"{to_pack}: holds up to {pack.pack(needed, to_pack, pack_size * 10**6)} examples of each set")
        return
    for name in wanted:
        if name in SHIPPED:
            builder.export(name, name, folder)
        elif name in RECIPES:
            builder.trained(name)
        else:
            builder.data(name)


if __name__ == "__main__":
    main()
