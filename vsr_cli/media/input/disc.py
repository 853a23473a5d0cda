"""A DVD's VIDEO_TS folder. A title is a title set: its VOB files in order, as one stream, without its menu."""

import base64
import contextlib
import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import av

from vsr_cli.errors import SrError, reason
from vsr_cli.media import ffmpeg
from vsr_cli.media.pyav import open_input

PROTOCOLS = "concatf,data,file"
_PART = re.compile(r"VTS_(\d\d)_([1-9])\.VOB", re.IGNORECASE)
_SECTOR, _SAMPLED = 2048, 400
_FASTEST, _USUAL = 1_300_000, 700_000  # bytes a second


@dataclass(frozen=True)
class Title:
    number: int
    files: tuple[str, ...]

    @property
    def url(self) -> str:
        """Unlike `concat:`, a list can hold any name."""
        lines = (re.sub(rb"([\\'\s])", rb"\\\1", os.fsencode(ffmpeg.url(file))) for file in self.files)
        return "concatf:data:text/plain;base64," + base64.b64encode(b"\n".join(lines)).decode()

    @cached_property
    def seconds(self) -> float:
        """By its clock, or by its size where the clock restarts on the way."""
        size = sum(map(os.path.getsize, self.files))
        with (
            contextlib.suppress(av.FFmpegError),
            open_input(self.url, "mpeg", {"protocol_whitelist": PROTOCOLS}) as own,
        ):
            if (seconds := (own.duration or 0) / av.time_base) * _FASTEST > size:
                return seconds
        return size / _USUAL


def folder_of(name: str) -> Path | None:
    """The disc that a name stands for: VIDEO_TS itself, its VIDEO_TS.IFO, or the folder that it lies in."""
    path = Path(name).parent if Path(name).name.upper() == "VIDEO_TS.IFO" else Path(name)
    with contextlib.suppress(OSError, ValueError):
        names = os.listdir(path) if name != "-" else []
        inner = [own for own in names if own.upper() == "VIDEO_TS"]
        if inner and not any(os.path.isfile(path / own) and own[0] != "." for own in names):
            path, names = path / inner[0], os.listdir(path / inner[0])
        if any(map(_PART.fullmatch, names)) and "VIDEO_TS" in {
            path.absolute().name.upper(),
            *(own.upper()[:-4] for own in names),
        }:
            return path
    return None


def titles(folder: Path) -> list[Title]:
    parts: dict[int, dict[int, str]] = defaultdict(dict)
    for name in os.listdir(folder):
        if found := _PART.fullmatch(name):
            parts[int(found[1])][int(found[2])] = os.path.abspath(folder / name)
    for number, own in parts.items():
        if missing := set(range(1, max(own))) - own.keys():
            raise SrError(f"{folder}: VTS_{number:02}_{min(missing)}.VOB is missing")
    return [Title(number, tuple(own[part] for part in sorted(own))) for number, own in sorted(parts.items())]


def choose(name: str, folder: Path, number: int | None) -> Title:
    """The longest, unless one is named."""
    try:
        found = titles(folder)
        title = (
            next((own for own in found if own.number == number), None)
            if number
            else max(found, key=lambda own: own.seconds)
        )
        if title is None:
            raise SrError(f"{name}: has no title {number}; it has {', '.join(str(own.number) for own in found)}")
        refuse_encrypted(name, title.files[0])
    except OSError as error:
        raise SrError(f"{error.filename or name}: cannot be read: {reason(error)}") from error
    return title


def refuse_encrypted(name: str, path: str) -> None:
    """CSS leaves each pack's header readable, and sets the scrambling bits of its packet."""
    with open(path, "rb") as file:
        sectors = os.fstat(file.fileno()).st_size // _SECTOR
        for sector in range(0, sectors, sectors // _SAMPLED + 1):
            file.seek(sector * _SECTOR)
            if re.match(
                rb"\0\0\x01\xba[\x44-\x7f].{8}\xf8\0\0\x01[\xbd\xc0-\xef]..[\x90-\xbf]", file.read(21), re.DOTALL
            ):
                raise SrError(f"{name}: is encrypted (CSS), and sr does not decrypt; use a copy that is not")
