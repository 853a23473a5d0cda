"""Write a training set to disk, as one array for each of its examples' fields, and read it back."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.random import Generator

from training.data.degradations import Example
from training.data.scenes import Scenes
from training.data.sources import Sources
from training.data.teachers import Teacher
from vsr_cli.arrays import Array

Clips = dict[str, Array]
_VALIDATION = 40  # training examples for each one of validation


@dataclass(frozen=True)
class DataSet:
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


def _write(examples: Iterator[Example], total: int, folder: Path) -> None:
    folder.mkdir(parents=True)
    arrays: Clips = {}
    for index, example in enumerate(islice(examples, total)):
        for name, values in example.items():
            if name not in arrays:
                shape = total, *values.shape
                arrays[name] = np.lib.format.open_memmap(folder / f"{name}.npy", "w+", values.dtype, shape)
            arrays[name][index] = values


def _examples(make: Callable[[Generator], Iterator[Example]], seed: list[int]) -> Iterator[Example]:
    return (example for i in count() for example in make(np.random.default_rng([*seed, i])))


def synthesise(name: str, kind: DataSet, sources: Sources, folder: Path) -> None:
    """The folder appears only once it is whole. The set's name is its seed."""
    unfinished = folder.with_suffix(".part")
    shutil.rmtree(unfinished, ignore_errors=True)
    files, make = sources.split(kind.set_aside), kind.make
    if kind.teacher:
        make = partial(make, teacher=Teacher(sources.teachers, kind.teacher))
    for number, (part, total) in enumerate([("valid", max(kind.examples // _VALIDATION, 2)), ("train", kind.examples)]):
        scenes = kind.scenes(files[part], sources, kind.side, kind.length, kind.channels)
        _write(_examples(partial(make, scenes), [number, *name.encode()]), total, unfinished / part)
    unfinished.rename(folder)


def derive(kind: Derived, base: Path, folder: Path) -> None:
    unfinished = folder.with_suffix(".part")
    shutil.rmtree(unfinished, ignore_errors=True)
    for part in "valid", "train":
        clips = load(base / part)
        total = min(kind.examples, len(clips["low"]))
        _write(
            (kind.make({name: own[i] for name, own in clips.items()}) for i in range(total)), total, unfinished / part
        )
    unfinished.rename(folder)
