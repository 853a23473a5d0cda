"""Describe a network to its callers, and read the manifest that describes the shipped ones."""

import hashlib
from pathlib import Path

import msgspec

from vsr_cli.errors import SrError, reason

WEIGHTS = Path(__file__).parent / "weights"
MANIFEST = "manifest.json"
_REMEDY = "reinstall sr, or use --preset faithful, which needs no weights"


class Descriptor(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a caller must know to run a network on a picture of any size."""

    name: str
    inputs: int  # planes
    outputs: int
    scale: int = 1  # of the output's sides to the input's
    margin: int = 0  # how far an output pixel can see, in input pixels
    multiple: int = 1  # of which an input's sides must be one
    cost: int = 0  # multiply-adds for each input pixel
    least: int = 1  # side that it takes
    size: tuple[int, int] | None = None  # the only height and width that it takes
    tile: int = 640  # the longest side that it should be given, which bounds its memory
    feathered: bool = False  # it may see past its margin, so its tiles are faded into one another


class TrainingStage(msgspec.Struct):
    """One stretch of training. `training/recipes/` has the rest, under its name."""

    recipe: str
    data: str
    steps: int
    seed: int
    core_minutes: float | None
    teachers: list[str] = []
    batch_scale: int = 1


class Entry(msgspec.Struct):
    """What the manifest says of one network."""

    descriptor: Descriptor
    sha256: str  # of its file
    identity: (
        str  # what an unfinished job knows these weights by; it stays the same if only their file's format changes
    )
    stages: list[TrainingStage]  # from random weights on

    @property
    def file(self) -> str:
        """Return the name of the network's file."""
        return f"{self.descriptor.name}.npz"


def manifest(folder: Path) -> dict[str, Entry]:
    """Read the manifest of a folder of weights."""
    path = folder / MANIFEST
    try:
        return msgspec.json.decode(_read(path), type=dict[str, Entry])
    except msgspec.DecodeError as error:
        raise _damaged(path) from error


def entry(name: str) -> Entry:
    """Return the manifest's entry for a shipped network."""
    if found := manifest(WEIGHTS).get(name):
        return found
    raise _damaged(WEIGHTS / MANIFEST)


def checked(listed: Entry) -> bytes:
    """Read a shipped network's file, and refuse it if its hash is not the manifest's."""
    path = WEIGHTS / listed.file
    if hashlib.sha256(content := _read(path)).hexdigest() != listed.sha256:
        raise _damaged(path)
    return content


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SrError(f"{path}: cannot read the weights: {reason(error)}; {_REMEDY}") from error


def _damaged(path: Path) -> SrError:
    return SrError(f"{path}: the weights are damaged; {_REMEDY}")
