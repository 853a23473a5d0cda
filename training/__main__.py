"""Build shipped weights from nothing: python -m training NAME... --footage FOLDER"""

from dataclasses import replace
from pathlib import Path

import click
import cv2
import torch

from training import material, pack
from training.build import Builder
from training.data.sets import PARTS
from training.data.sources import Sources
from training.recipes import RECIPES, SETS, SHIPPED
from vsr_cli import parallel
from vsr_cli.machine import cores
from vsr_cli.networks import descriptor

FOLDER, NEW_FOLDER = (click.Path(exists, file_okay=False, path_type=Path) for exists in (True, False))
POSITIVE = click.FloatRange(0, min_open=True)
FILE, NEW_FILE = (click.Path(exists, dir_okay=False, path_type=Path) for exists in (True, False))


def _compare_with_list(sources: Sources) -> None:
    """Say so if the footage is not the material that the shipped weights learnt from."""
    missing, unlisted = material.differences(path for part in sources.split(False).values() for path in part)
    if missing or unlisted:
        click.echo(
            f"{sources.footage}: lacks {len(missing)} files of {material.LIST.name}, and has {len(unlisted)} others"
        )


def _set_up_pytorch(threads: int, device: str) -> None:
    cv2.setNumThreads(1)
    parallel.set_threads(threads)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    torch.backends.cudnn.benchmark = True  # every batch has the same shape
    try:
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError) as error:  # a build without CUDA raises the second
        raise click.BadParameter(f"PyTorch cannot use {device}: {error}", param_hint="--device") from error


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True, type=click.Choice(["all", *RECIPES, *SETS]))
@click.option("--footage", type=FOLDER, help="Pictures and clips to learn from. Needed to make any data.")
@click.option("--fonts", type=FOLDER, help="TrueType fonts, for drawn text.")
@click.option("--clip-art", type=FOLDER, help="SVG drawings, for the weights for animation.")
@click.option("--teachers", type=FOLDER, help="Real-ESRGAN's compact networks, for ncnn.")
@click.option("--work", type=NEW_FOLDER, default="build/training", show_default=True, help="For data and checkpoints.")
@click.option(
    "--to", "folder", type=NEW_FOLDER, default=descriptor.WEIGHTS, help="For the result.  [default: the package]"
)
@click.option("--reuse", is_flag=True, help="Use the shipped weights of every network that is needed and not named.")
@click.option("--threads", type=click.IntRange(1), default=1, show_default=True, help="For the training itself.")
@click.option("--workers", type=click.IntRange(0), help="Processes that make batches.  [default: the other cores]")
@click.option("--device", default="cpu", show_default=True, help="Where PyTorch trains, such as cuda or mps.")
@click.option("--batch-scale", type=click.IntRange(1), help="Make each batch this many times as large.")
@click.option("--data-scale", type=POSITIVE, default=1, help="Make each set this many times as large.")
@click.option("--minutes", type=POSITIVE, help="Fit each stage's schedule to this time, instead of its steps.")
@click.option("--results", type=NEW_FOLDER, help="Where finished stages are kept and found.  [default: WORK/runs]")
@click.option("--export/--no-export", default=True, help="Export the networks, or stop once they are trained.")
@click.option("--pack", "to_pack", type=NEW_FILE, help="Write the material that the NAMEs need to ZIP files, and stop.")
@click.option("--pack-size", type=POSITIVE, default=2000, show_default=True, help="Each file's limit, in megabytes.")
@click.option("--wheels", type=FOLDER, help="Python packages to put in the pack too.")
@click.option("--unpack", "packed", type=FILE, help="Take the material from the pack that begins with this file.")
def main(
    names: tuple[str, ...],
    work: Path,
    folder: Path,
    reuse: bool,
    threads: int,
    workers: int | None,
    device: str,
    batch_scale: int | None,
    data_scale: float,
    minutes: float | None,
    results: Path | None,
    export: bool,
    to_pack: Path | None,
    pack_size: float,
    wheels: Path | None,
    packed: Path | None,
    **folders: Path,
) -> None:
    """Make the data for each NAME, train every stage that leads to it, and export it.

    A NAME is a shipped network, `all`, or one stage or set, which is only made. Stop it at
    any time: the same command carries on from the last checkpoint, to the same result.
    """
    _set_up_pytorch(threads, device)
    sources = pack.unpack(packed, work / "material") if packed else Sources(**folders)
    if sources.footage:
        _compare_with_list(sources)
    wanted = list(SHIPPED) if "all" in names else names
    builder = Builder(
        {name: replace(recipe, batch_scale=batch_scale or recipe.batch_scale) for name, recipe in RECIPES.items()},
        SETS,
        sources,
        work,
        results or work / "runs",
        device,
        max(cores() - threads, 0) if workers is None else workers,
        minutes,
        data_scale,
        reused={name: descriptor.WEIGHTS for name in SHIPPED if reuse and name not in wanted},
    )
    if to_pack:
        needed = pack.material(sources, (step for name in wanted for step in builder.steps_to(name)), wheels)
        for part in pack.pack(needed, to_pack, int(pack_size * 10**6)):
            click.echo(part)
        return
    for name in wanted:
        if name in SHIPPED and export:
            builder.export(name, name, folder)
        elif name in RECIPES:
            builder.trained(name)
        else:
            for kind in PARTS:
                builder.data(name, kind)


if __name__ == "__main__":
    main()
