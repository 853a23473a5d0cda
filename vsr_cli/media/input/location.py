"""Find an input and open it: a file, a pipe, numbered pictures, or the video inside a picture."""

import contextlib
import io
import os
import re
import select
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.media import ffmpeg
from vsr_cli.media.input import animations
from vsr_cli.media.input.disc import Title, choose, is_disc, on_one_clock, refuse_encrypted
from vsr_cli.media.input.extents import Extent, JoinedFile, whole
from vsr_cli.media.pyav import open_input, packets_of
from vsr_cli.media.sequences import Sequence, is_pattern

CONVERTED = "converted"  # the format of a picture file that is read through Pillow
_HEAD = 1 << 22  # bytes that ffmpeg is shown of an input that it cannot open
_WHOLE = str(2**60)
SEARCH_ALL = {"probesize": _WHOLE, "analyzeduration": _WHOLE, "fflags": "+nobuffer"}
"""Options that find every stream of an MPEG file, however late it starts, without holding the file in memory."""


@dataclass(frozen=True)
class FieldPictures:
    bottom_first: bool
    first_pts: int | None


@dataclass(frozen=True)
class Location:
    """All that is needed to open an input again, here or on another machine."""

    name: str  # as the user gave it
    url: str
    options: dict[str, str]
    format: str | None = None
    program: str | None = None  # the ffmpeg to ask about it
    fps: Fraction | None = None  # as the user gave it

    files: tuple[str, ...] = ()  # of a disc's title, or the parts of a recording
    extents: tuple[Extent, ...] = ()  # if there are any, they are read in place of the URL, which ffmpeg cannot do
    disc: Title | None = None
    video_track: int | None = None  # from 1, if the user chose one
    fields: FieldPictures | None = None  # if each of its pictures is one field
    late_streams: bool = False  # some are found only by reading it through

    @property
    def title(self) -> int | None:
        """Return the number of the disc's title, if the input is a disc."""
        return self.disc.number if self.disc else None

    @property
    def has_own_clock(self) -> bool:
        """Return whether its packets get other times than those stored, so that only positions are good to seek to."""
        return bool(self.disc and self.disc.runs[1:])

    @property
    def is_pipe(self) -> bool:
        """Return whether the input can be read only once."""
        return self.url.startswith("pipe:")

    @property
    def path(self) -> str:
        """Return the path of the file, or of the pattern, on disk."""
        if self.files:
            return self.files[0]
        return self.url.partition("file:")[2] if self.url.startswith("file:") else self.url.partition(",:file:")[2]

    def arguments(self) -> list[str]:
        """Return the arguments that make it an input of ffmpeg.

        If that is a pipe, `first_bytes` are to be fed to it.
        """
        if self.is_pipe or self.extents:
            return ["-protocol_whitelist", "pipe", "-i", "pipe:0"]
        options = {key: value for key, value in self.options.items() if key == "protocol_whitelist"}
        options |= SEARCH_ALL if self.late_streams else {}
        return [*(word for key, value in options.items() for word in (f"-{key}", value)), "-i", self.url]

    def first_bytes(self, pipe: "Pipe | None") -> bytes:
        """Return the start of an input that ffmpeg cannot open by itself."""
        with JoinedFile(self.extents) as file:
            return pipe.head if pipe else file.read(_HEAD)


def locate(
    name: str,
    fps: Fraction | None = None,
    program: str | None = None,
    title: int | None = None,
    angle: int | None = None,
) -> Location:
    """Work out what kind of input a name stands for. The other arguments are the flags of the same names."""
    if is_disc(name):
        chosen = choose(name, title, angle)
        files = tuple(dict.fromkeys(extent.path for extent in chosen.video))
        if not files:
            raise SrError(f"{name}: title {chosen.number} is empty")
        found = Location(name, ffmpeg.url(files[0]), {}, files=files, extents=chosen.video, disc=chosen)
    elif title or angle:
        raise UsageError(f"{name}: {'--title' if title else '--angle'} is for a disc's VIDEO_TS folder or image")
    else:
        found = _locate(name, fps)
    # A worker may have another current folder.
    program = os.path.abspath(program) if program and os.path.dirname(program) else program
    return replace(found, program=program, fps=fps)


def _locate(name: str, fps: Fraction | None) -> Location:
    # Only local files may be opened, whatever a playlist says.
    options = {"protocol_whitelist": "file"}
    if name == "-":
        return Location("standard input", "pipe:0", {"protocol_whitelist": "pipe"})
    if os.path.exists(name) and Path(name).is_fifo():  # such as the shell's <(command)
        return Location(name, f"pipe:{os.open(name, os.O_RDONLY)}", {"protocol_whitelist": "pipe"})
    if is_pattern(name, to_read=True) and not os.path.lexists(name):
        sequence = Sequence.of(name)
        options |= {"start_number": str(sequence.first_number()), "framerate": str(fps or 25)}
        return Location(name, f"file:{sequence.escaped()}", options, "image2")
    with contextlib.suppress(OSError), open(name, "rb") as file:  # opening it will say what is wrong
        head = file.read(32)
        if head.startswith(b"\0\0\1\xba"):
            refuse_encrypted(name, [whole(name)])
        converted = animations.needs_pillow(head + file.read(4096))
        if (head[:3] == b"\xff\xd8\xff" or converted) and (start := animations.embedded_video(name)):
            inner = f"subfile,,start,{start},end,0,,:{ffmpeg.url(name)}"
            return Location(name, inner, {"protocol_whitelist": "subfile,file"})
        if converted:
            return Location(name, ffmpeg.url(name), {}, CONVERTED)
    return Location(name, ffmpeg.url(name), options)


def _has_data(descriptor: int, patience: float) -> bool:
    """Return whether a read would return at once, waiting up to `patience` seconds for that."""
    if sys.platform != "win32":
        return bool(select.select([descriptor], [], [], patience)[0])
    import _winapi
    import msvcrt

    # Windows can wait only on sockets, so a pipe is polled.
    try:
        if _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor), 0)[0]:
            return True
    except OSError:  # it has ended, or it is a file
        return True
    time.sleep(patience)
    return False


class Pipe(io.RawIOBase):
    """Reads a pipe, and keeps its first bytes for a second look."""

    def __init__(self, location: Location) -> None:
        self.descriptor = int(location.url.removeprefix("pipe:"))
        self.head, self.count, self.interrupted = b"", 0, False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        patience = 1e-5  # short at first, so that polling does not slow a busy pipe
        while not _has_data(self.descriptor, patience):
            if self.interrupted:
                return b""
            patience = min(2 * patience, 0.05)
        data = os.read(self.descriptor, size)
        self.count += len(data)
        if len(self.head) < _HEAD:
            self.head += data
        return data


def open_container(location: Location, pipe: Pipe | None = None) -> InputContainer:
    """Open an input with PyAV, or raise an error that says why it cannot be read."""
    options = location.options
    if location.format == CONVERTED:
        return open_input(animations.as_video(location.path), "mov")
    try:
        if location.extents:
            return open_input(JoinedFile(location.extents), None, options)
        if location.format is None and "%" in location.url and _is_taken_for_pictures(location):
            options = options | {"pattern_type": "none"}  # only that demuxer has the option
        return open_input(pipe or location.url, location.format, options)
    except (av.FFmpegError, OSError) as error:
        raise SrError(f"{location.name}: {_why_unreadable(location, error)}") from error


def open_with_all_streams(location: Location) -> InputContainer:
    """Open an input so that it lists even the streams that start late, as `VideoInfo.others` does."""
    return open_container(replace(location, options=location.options | (SEARCH_ALL if location.late_streams else {})))


def packets_in(container: InputContainer, location: Location, salvage: bool = False) -> Iterator["av.Packet[Any]"]:
    """Yield an open input's packets, with a disc's cells on one clock. With `salvage`, damage ends them quietly."""
    packets = packets_of(container, salvage)
    return on_one_clock(packets, location.disc.runs) if location.disc and location.has_own_clock else packets


def _is_taken_for_pictures(location: Location) -> bool:
    """Return whether FFmpeg reads the per cent sign in this file's name as a pattern."""
    try:
        with open_input(location.url, None, location.options) as container:
            return container.format.name == "image2"
    except (av.FFmpegError, OSError):
        return True


def _why_unreadable(location: Location, error: Exception) -> str:
    if location.url.startswith("file:") and location.format is None:
        if re.match(r"[a-z]{2,}://", location.name):
            return "network addresses are not opened; download it first"
        try:
            with Path(location.path).open("rb") as file:
                head = file.read(4096)
        except OSError as unreadable:
            return f"cannot be read: {reason(unreadable)}"
        if not head:
            return "the file is empty"
        if b"\0" not in head and re.search(rb"\w://|^c=IN IP", head, re.MULTILINE):
            return "refers to the network, which is not followed; download the video first"
        if head[4:8] == b"ftyp":
            return "its index is missing or damaged, as in an unfinished recording; not even --salvage can read it"
    return f"not a video that can be read ({reason(error)})"
