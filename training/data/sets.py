"""Write a training set to disk, as one array for each of its examples' fields, and read it back."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

import numpy as np

from training.data.degradations import Example
from training.data.scenes import Scenes
from training.data.sources import Sources
from training.data.teachers import Teacher
from training.loader import made_ahead
from vsr_cli.arrays import Array
from vsr_cli.networks import descriptor, runtime

Clips = dict[str, Array]
PARTS = "valid", "train"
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
    """Further fields for the examples of another set."""

    base: str
    make: Callable[[Example], Example]
    needs: Mapping[str, str]


def load(*folders: Path) -> Clips:
    """Map the fields in these folders into memory."""
    return {path.stem: np.asarray(np.load(path, "r")) for folder in folders for path in sorted(folder.glob("*.npy"))}


def write(examples: Iterator[Example], total: int, folder: Path) -> None:
    """Write that many examples as one array for each field. The folder appears only once it is whole."""
    unfinished = folder.with_suffix(".part")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(parents=True)
    arrays: Clips = {}
    for index, example in enumerate(islice(examples, total)):
        for name, values in example.items():
            if name not in arrays:
                shape = total, *values.shape
                arrays[name] = np.lib.format.open_memmap(unfinished / f"{name}.npy", "w+", values.dtype, shape)
            arrays[name][index] = values
    unfinished.rename(folder)


@contextmanager
def networks_from(folder: Path) -> Iterator[None]:
    """Make `sr`'s code load its networks from that folder for a while."""
    shipped, descriptor.WEIGHTS = descriptor.WEIGHTS, folder
    runtime.unload()
    try:
        yield
    finally:
        descriptor.WEIGHTS = shipped
        runtime.unload()


@dataclass(frozen=True)
class Maker:
    """Makes the examples of sets in worker processes. Each draw has its own seed, so any number of workers agree."""

    sources: Sources
    weights: Path  # holds the networks that the set needs, and no others
    device: str  # for a teacher
    workers: int

    def _drawing(self, name: str, kind: DataSet, part: str) -> Callable[[int], list[Example]]:
        descriptor.WEIGHTS, make = self.weights, kind.make
        if kind.teacher:
            make = partial(make, teacher=Teacher(self.sources.teachers, kind.teacher, self.device))
        files = self.sources.split(kind.set_aside)[part]
        scenes = kind.scenes(files, self.sources, kind.side, kind.length, kind.channels)
        return lambda number: list(make(scenes, np.random.default_rng([PARTS.index(part), *name.encode(), number])))

    def _deriving(self, kind: Derived, base: Path) -> Callable[[int], Example]:
        descriptor.WEIGHTS, clips = self.weights, load(base)
        return lambda index: kind.make({name: values[index] for name, values in clips.items()})

    def synthesise(self, name: str, kind: DataSet, part: str, total: int, folder: Path) -> None:
        """Make one part of a set, seeded by the set's name."""
        with networks_from(self.weights):
            draws = made_ahead(partial(self._drawing, name, kind, part), count(), self.workers)
            write(chain.from_iterable(draws), total, folder)

    def derive(self, kind: Derived, base: Path, total: int, folder: Path) -> None:
        """Make the further fields of a derived set from the examples in its base's folder."""
        with networks_from(self.weights):
            write(made_ahead(partial(self._deriving, kind, base), range(total), self.workers), total, folder)
