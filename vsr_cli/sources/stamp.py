"""Tell cheaply whether an input is still the file that was scanned."""

import hashlib
import os
from pathlib import Path

import msgspec

from vsr_cli.errors import SrError
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.sequences import Sequence


def short_hash(*parts: object) -> str:
    """Return sixteen hexadecimal digits that stand for these values, in every release."""
    return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:16]


def stamp_of(source: VideoInfo) -> str:
    """Return text that changes whenever the input is written to or replaced.

    It is empty for a playlist, whose files are not known.
    """
    files = [Path(file) for file in source.location.files]
    if source.location.format == "image2":
        sequence = Sequence.of(source.name)
        files = [sequence.path(number) for number in sequence.numbers()]
    if files:
        found = [file.stat() for file in files]
        stamps = [(file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns) for file in found]
        # A disc's tables decide which bytes of its files are played.
        extents = [[extent[1:] for extent in source.location.extents]] if source.location.extents else []
        # A scan from a release that timed cells and parts otherwise must be made again.
        return short_hash(stamps, *extents, *(["retimed"] if source.parts or source.location.has_own_clock else []))
    if source.container in ("hls", "concat", "dash", "imf"):
        return ""
    with open(source.location.path, "rb") as file:
        status = os.fstat(file.fileno())
        # Windows has no time of last change that a program cannot set back, so some of the content counts too.
        file.seek(status.st_size // 2)
        return short_hash(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, file.read(1 << 16))


def changed_while_read(source: VideoInfo) -> SrError:
    """Return the error for an input that is no longer the one that was scanned."""
    return SrError(f"{source.name}: changed while it was being read; run the command again")
