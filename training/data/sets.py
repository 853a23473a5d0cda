"""Write a training set to disk, as one array for each of its examples' fields, and read it back."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

import numpy as np
from numpy.random import Generator

from training.data.degradations import Example
from training.data.scenes import Scenes
from training.data.sources import Sources
from training.data.teachers import Teacher
from vsr_cli.arrays import Array
from vsr_cli.parallel import ordered_map

Clips = dict[str, Array]
VALIDATION = 40  # training examples for each one of validation


@dataclass(frozen=True)
class DataSet:
    """Says how a set's examples are made, and how many there are."""

    make: Callable[..., Iterator[Example]]  # from scenes and a generator
    examples: int
    side: int = 192  # of the truth
    length: int = 10
    channels: int = 3
    scenes: type[Scenes] = Scenes
    teacher: str | None = None
    needs: Mapping[str, str] = field(default_factory=dict)  # the networks that it runs, and the stage of each
    set_aside: bool = True


@dataclass(frozen=True)
class Derived:
    """Further fields for the first examples of another set."""

    base: str
    make: Callable[[Example], Example]
    examples: int
    needs: Mapping[str, str]


def load(folder: Path) -> Clips:
    return {path.stem: np.asarray(np.load(path, "r")) for path in folder.glob("*.npy")}


def write(examples: Iterator[Example], total: int, folder: Path) -> None:
    """Write that many examples into a new folder, as one array for each field."""
    folder.mkdir(parents=True)
    arrays: Clips = {}
    for index, example in enumerate(islice(examples, total)):
        for name, values in example.items():
            if name not in arrays:
                shape = total, *values.shape
                arrays[name] = np.lib.format.open_memmap(folder / f"{name}.npy", "w+", values.dtype, shape)
            arrays[name][index] = values


def _examples(make: Callable[[Generator], Iterator[Example]], seed: list[int]) -> Iterator[Example]:
    """Yield examples without end. Each draw has its own seed, so the order is the same on any number of threads."""
    draws = ordered_map(lambda number: list(make(np.random.default_rng([*seed, number]))), count())
    return chain.from_iterable(draws)


def synthesise(name: str, kind: DataSet, sources: Sources, folder: Path) -> None:
    """Make a set, seeded by its name. The folder appears only once it is whole."""
    unfinished = folder.with_suffix(".part")
    shutil.rmtree(unfinished, ignore_errors=True)
    files, make = sources.split(kind.set_aside), kind.make
    if kind.teacher:
        make = partial(make, teacher=Teacher(sources.teachers, kind.teacher))
    for number, (part, total) in enumerate([("valid", max(kind.examples // VALIDATION, 2)), ("train", kind.examples)]):
        scenes = kind.scenes(files[part], sources, kind.side, kind.length, kind.channels)
        write(_examples(partial(make, scenes), [number, *name.encode()]), total, unfinished / part)
    unfinished.rename(folder)


def derive(kind: Derived, base: Path, folder: Path) -> None:
    """Make the further fields of a derived set from the examples of its base."""
    unfinished = folder.with_suffix(".part")
    shutil.rmtree(unfinished, ignore_errors=True)
    for part in "valid", "train":
        clips = load(base / part)
        total = min(kind.examples, len(clips["low"]))
        write(
            (kind.make({name: values[i] for name, values in clips.items()}) for i in range(total)),
            total,
            unfinished / part,
        )
    unfinished.rename(folder)
