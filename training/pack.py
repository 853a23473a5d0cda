"""Pack the clean material that some networks learn from, to train them on a machine that is offline.

A pack is one or more plain ZIP files of a limited size: `name.zip`, `name.2.zip` and so on. The material is damaged
where the training runs, so a set can be made there as large as the run needs.
"""

import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import click
import cv2
import numpy as np
from safetensors.torch import save

from training.data import figures
from training.data.cels import Cels
from training.data.sets import DataSet, Derived
from training.data.sources import Sources
from training.data.teachers import teacher_files
from training.losses.features import NETWORKS
from training.losses.taught import Taught
from training.stages import Recipe
from vsr_cli.parallel import ordered_map

Entry = tuple[str, bytes]
_ENTRY_BYTES = 256  # what ZIP spends on listing a file and on ending an archive, besides the file's name
_DRAWINGS = 1200  # of which a set uses about 700


def _files(name: str, folder: Path | None, paths: Iterable[Path]) -> Iterator[Entry]:
    return ((f"{name}/{path.relative_to(folder or '').as_posix()}", path.read_bytes()) for path in sorted(paths))


def _drawings(folder: Path) -> Iterator[Entry]:
    """Yield a sample of the clip art as lossless pictures, so that the other machine needs no program to draw it."""
    paths = figures.clip_art(folder)
    shuffled = (paths[index] for index in np.random.default_rng(0).permutation(len(paths)))
    pictures = ordered_map(partial(figures.rendered, size=int(1.1 * figures.SIDE)), shuffled)
    for number, picture in enumerate(islice((each for each in pictures if each is not None), _DRAWINGS)):
        yield f"clip_art/{number}.webp", cv2.imencode(".webp", picture, [cv2.IMWRITE_WEBP_QUALITY, 101])[1].tobytes()


def material(sources: Sources, work: Iterable[Recipe | DataSet | Derived], wheels: Path | None) -> Iterator[Entry]:
    """Yield the name and the content of every file that is needed to carry out these recipes and sets."""
    work = list(work)
    drawn = [each for each in work if isinstance(each, DataSet)]
    losses = (getattr(each.batches, "loss", None) for each in work if isinstance(each, Recipe))
    yield from _files("wheels", wheels, wheels.glob("*.whl") if wheels else ())
    yield from _files("footage", sources.footage, (path for part in sources.split(False).values() for path in part))
    yield from _files("fonts", sources.fonts, sources.faces())
    for teacher in sorted({each.teacher for each in drawn if each.teacher}):
        yield from _files("teachers", sources.teachers, teacher_files(sources.teachers, teacher))
    for name in sorted({loss.feature_network for loss in losses if isinstance(loss, Taught) and loss.features}):
        yield f"features/{name}.safetensors", save(NETWORKS[name].needed(sources.feature_file(name)))
    if any(issubclass(each.scenes, Cels) for each in drawn):
        if not sources.clip_art:
            raise click.ClickException("these networks need --clip-art, a folder of SVG drawings")
        yield from _drawings(sources.clip_art)


def _part(first: Path, number: int) -> Path:
    return first.with_stem(f"{first.stem}.{number}") if number > 1 else first


def pack(entries: Iterable[Entry], first: Path, most_bytes: int) -> list[Path]:
    """Write the files into as many archives as they need, none larger than `most_bytes`, and return those."""
    groups: list[list[Entry]] = []
    room: list[int] = []
    for name, content in entries:
        if (size := len(content) + 2 * len(name.encode()) + _ENTRY_BYTES) > most_bytes:
            raise click.ClickException(f"{first}: {name} alone takes {size / 1e6:.1f} MB, which is over --pack-size")
        if (index := next((i for i, left in enumerate(room) if left >= size), len(room))) == len(room):
            groups.append([])
            room.append(most_bytes)
        groups[index].append((name, content))
        room[index] -= size
    first.parent.mkdir(parents=True, exist_ok=True)
    for number, group in enumerate(groups, 1):
        with zipfile.ZipFile(_part(first, number), "w") as archive:  # nearly all of it is compressed already
            archive.comment = str(len(groups)).encode()
            for name, content in group:
                archive.writestr(name, content)
    return [_part(first, number + 1) for number in range(len(groups))]


def unpack(first: Path, folder: Path) -> Sources:
    """Extract every part of a pack into a folder, and return where its material then lies."""
    number = count = 1
    while number <= count:
        try:
            with zipfile.ZipFile(part := _part(first, number)) as archive:
                count, number = int(archive.comment), number + 1
                archive.extractall(folder)
        except FileNotFoundError as error:
            raise click.ClickException(f"{part}: is missing, and the pack has {count} parts") from error
        except (zipfile.BadZipFile, zlib.error, ValueError) as error:
            raise click.ClickException(f"{part}: is not a pack of training material: {error}") from error
    return Sources(*(folder / name for name in ("footage", "fonts", "clip_art", "teachers", "features")))
