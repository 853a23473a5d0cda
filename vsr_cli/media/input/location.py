"""Find an input and open it: a file, a pipe, numbered pictures, or the video inside a picture."""

import contextlib
import io
import os
import re
import select
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer

from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.media import ffmpeg
from vsr_cli.media.input import animations, disc
from vsr_cli.media.pyav import open_input
from vsr_cli.media.sequences import Sequence, is_pattern

CONVERTED = "converted"  # the format of a picture file that is read through Pillow


_WHOLE = str(2**60)
SEARCH_ALL = {"probesize": _WHOLE, "analyzeduration": _WHOLE, "fflags": "+nobuffer"}
"""Options that find every stream of an MPEG file, however late it starts, without holding the file in memory."""


@dataclass(frozen=True)
class FieldPictures:
    bottom_first: bool
    first_pts: int | None


@dataclass(frozen=True)
class Location:
    """Enough to open an input again, here or on another machine."""

    name: str  # as the user gave it
    url: str
    options: dict[str, str]
    format: str | None = None
    program: str | None = None  # the ffmpeg to ask about it
    fps: Fraction | None = None  # as the user gave it

    files: tuple[str, ...] = ()  # of a disc's title
    title: int | None = None
    fields: FieldPictures | None = None  # if each of its pictures is one field
    late_streams: bool = False  # some are found only by reading it through

    @property
    def path(self) -> str:
        """Of the file, or the pattern, on disk."""
        if self.files:
            return self.files[0]
        return self.url.partition("file:")[2] if self.url.startswith("file:") else self.url.partition(",:file:")[2]

    def arguments(self) -> list[str]:
        """That make it an input of ffmpeg. A pipe's first bytes are to be fed to that."""
        options = {"protocol_whitelist": self.options["protocol_whitelist"]} | (SEARCH_ALL if self.late_streams else {})
        words = [word for key, value in options.items() for word in (f"-{key}", value)]
        return [*words, "-i", "pipe:0" if self.url.startswith("pipe:") else self.url]


def locate(name: str, fps: Fraction | None = None, program: str | None = None, title: int | None = None) -> Location:
    if folder := disc.folder_of(name):
        own = disc.choose(name, folder, title)
        found = Location(name, own.url, {"protocol_whitelist": disc.PROTOCOLS}, files=own.files, title=own.number)
    elif title:
        raise UsageError(f"{name}: --title is for a disc's VIDEO_TS folder")
    else:
        found = _locate(name, fps)
    # A worker may have another current folder.
    return replace(
        found, program=os.path.abspath(program) if program and os.path.dirname(program) else program, fps=fps
    )


def _locate(name: str, fps: Fraction | None) -> Location:
    # Only local files may be opened, whatever a playlist says.
    options = {"protocol_whitelist": "file"}
    if name == "-":
        return Location("standard input", "pipe:0", {"protocol_whitelist": "pipe"})
    if os.path.exists(name) and Path(name).is_fifo():  # such as the shell's <(command)
        return Location(name, f"pipe:{os.open(name, os.O_RDONLY)}", {"protocol_whitelist": "pipe"})
    if is_pattern(name) and not os.path.lexists(name):
        sequence = Sequence.of(name)
        options |= {"start_number": str(sequence.first_number()), "framerate": str(fps or 25)}
        return Location(name, f"file:{sequence.escaped()}", options, "image2")
    with contextlib.suppress(OSError), open(name, "rb") as file:  # opening it will say what is wrong
        head = file.read(32)
        if head.startswith(b"\0\0\1\xba"):
            disc.refuse_encrypted(name, name)
        converted = animations.needs_pillow(head + file.read(4096))
        if (head[:3] == b"\xff\xd8\xff" or converted) and (start := animations.embedded_video(name)):
            inner = f"subfile,,start,{start},end,0,,:{ffmpeg.url(name)}"
            return Location(name, inner, {"protocol_whitelist": "subfile,file"})
        if converted:
            return Location(name, ffmpeg.url(name), {}, CONVERTED)
    return Location(name, ffmpeg.url(name), options)


class Pipe(io.RawIOBase):
    """A pipe, with its first bytes kept for a second look."""

    def __init__(self, location: Location) -> None:
        self.descriptor = int(location.url.removeprefix("pipe:"))
        self.head, self.count, self.interrupted = b"", 0, False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while os.name == "posix" and not select.select([self.descriptor], [], [], 0.2)[0]:
            if self.interrupted:
                return b""
        data = os.read(self.descriptor, size)
        self.count += len(data)
        if len(self.head) < 1 << 22:
            self.head += data
        return data


def open_container(location: Location, pipe: Pipe | None = None) -> InputContainer:
    options = location.options
    if location.format == CONVERTED:
        return open_input(animations.as_video(location.path), "mov")
    try:
        if location.format is None and "%" in location.url and _is_taken_for_pictures(location):
            options = options | {"pattern_type": "none"}  # only that demuxer has the option
        return open_input(pipe or location.url, location.format, options)
    except (av.FFmpegError, OSError) as error:
        raise SrError(f"{location.name}: {_why_unreadable(location, error)}") from error


def _is_taken_for_pictures(location: Location) -> bool:
    """Whether FFmpeg reads the per cent sign in this file's name as a pattern."""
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
