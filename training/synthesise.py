"""Make a training set from a folder of pictures and clips: python -m training.synthesise KIND SOURCES DATA"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import click
import cv2
import numpy as np
from numpy.random import Generator

from training import examples, stills
from training.examples import Example
from training.scenes import CLIP_TYPES, PICTURE_TYPES, Scenes
from vsr_cli import parallel
from vsr_cli.arrays import Array

HELD_OUT = 16  # every sixteenth source is kept for validation


@dataclass(frozen=True)
class Kind:
    make: Callable[[Scenes, Generator], Iterator[Example]]
    examples: int
    side: int = 256  # of the truth
    length: int = 12
    channels: int = 1


KINDS = {
    "sharp": Kind(examples.sharp, 2000),
    "soft": Kind(examples.soft, 2000),
    "chroma": Kind(examples.chroma, 1600, channels=3),
    "fields": Kind(examples.fields, 10_000),
    "quadruple": Kind(examples.quadruple, 1800, 320, 7),
    "halos": Kind(examples.halos, 4200, 320, 3),
    "deinterlaced": Kind(examples.deinterlaced, 800, length=10),
    "pictures": Kind(stills.pictures, 32_000, 384, 1, 3),
    "softness": Kind(examples.softness, 10_000, 352, 4),
}


def write_set(kind: Kind, scenes: Scenes, folder: Path, total: int, seed: list[int]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Array] = {}
    made = (example for i in count() for example in kind.make(scenes, np.random.default_rng([*seed, i])))
    for index, example in enumerate(islice(made, total)):
        for name, values in example.items():
            if name not in arrays:
                shape = total, *values.shape
                arrays[name] = np.lib.format.open_memmap(folder / f"{name}.npy", "w+", values.dtype, shape)
            arrays[name][index] = values


@click.command(help=__doc__)
@click.argument("name", metavar="KIND", type=click.Choice(list(KINDS)))
@click.argument("sources", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("data", type=click.Path(path_type=Path))
@click.option("--examples", "total", type=int, help="Instead of the kind's own number.")
@click.option("--fonts", type=click.Path(exists=True, path_type=Path), help="A folder of .ttf files for drawn text.")
def main(name: str, sources: Path, data: Path, total: int | None, fonts: Path | None) -> None:
    cv2.setNumThreads(1)
    parallel.set_threads(1)
    files = sorted(p for p in sources.rglob("*") if p.suffix.lower() in PICTURE_TYPES | CLIP_TYPES)
    if len(files) < 2:
        raise click.ClickException(f"{sources}: needs at least two pictures or clips, one of them for validation")
    faces = sorted(p for p in fonts.rglob("*.ttf") if "Math" not in p.name) if fonts else []
    kind, held_out = KINDS[name], files[min(3, len(files) - 1) :: HELD_OUT]
    total = total or kind.examples
    parts = ("valid", held_out, max(total // 40, 2)), ("train", [p for p in files if p not in held_out], total)
    for number, (part, chosen, size) in enumerate(parts):
        scenes = Scenes(chosen, faces, kind.side, kind.length, kind.channels)
        write_set(kind, scenes, data / name / part, size, [number, *name.encode()])


if __name__ == "__main__":
    main()
