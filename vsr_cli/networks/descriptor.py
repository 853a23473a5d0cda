"""What a caller must know of a network, and the manifest that says it of the shipped ones."""

import hashlib
from pathlib import Path

import msgspec

from vsr_cli.errors import SrError, reason

WEIGHTS = Path(__file__).parent / "weights"
MANIFEST = "manifest.json"
_REMEDY = "reinstall sr, or use --preset faithful, which needs no weights"


class Descriptor(msgspec.Struct, frozen=True, omit_defaults=True):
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


class Stage(msgspec.Struct):
    """One stretch of training. `training/recipes.py` has the rest, under its name."""

    recipe: str
    data: str
    steps: int
    seed: int
    core_minutes: float | None
    teachers: list[str] = []


class Entry(msgspec.Struct):
    descriptor: Descriptor
    files: dict[str, str]  # each one's SHA-256
    stages: list[Stage]  # from random weights on


def manifest(folder: Path) -> dict[str, Entry]:
    path = folder / MANIFEST
    try:
        return msgspec.json.decode(_read(path), type=dict[str, Entry])
    except msgspec.DecodeError as error:
        raise _damaged(path) from error


def entry(name: str) -> Entry:
    if found := manifest(WEIGHTS).get(name):
        return found
    raise _damaged(WEIGHTS / MANIFEST)


def checked(own: Entry, suffix: str) -> bytes:
    """One of its files."""
    path = WEIGHTS / f"{own.descriptor.name}{suffix}"
    if hashlib.sha256(content := _read(path)).hexdigest() != own.files.get(path.name):
        raise _damaged(path)
    return content


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SrError(f"{path}: cannot read the weights: {reason(error)}; {_REMEDY}") from error


def _damaged(path: Path) -> SrError:
    return SrError(f"{path}: the weights are damaged; {_REMEDY}")
