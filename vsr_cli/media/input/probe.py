"""Open an input and probe its streams."""

import io
import os
import re
import select
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.sidedata.sidedata import Type as SideData

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError, reason
from vsr_cli.media import ffmpeg
from vsr_cli.media.colour import FULL, RGB, SITINGS, UNSPECIFIED, Colour
from vsr_cli.media.pixel_format import PixelFormat, working_format
from vsr_cli.media.pyav import open_input, rational
from vsr_cli.media.sequences import Sequence, is_pattern

_CONTAINERS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # ffmpeg would draw a text file as a video


@dataclass(frozen=True)
class Location:
    """Enough to open an input again, here or on another machine."""

    name: str  # as the user gave it
    url: str
    options: dict[str, str]
    format: str | None = None
    program: str | None = None  # the ffmpeg to ask about it


@dataclass(frozen=True)
class OtherStream:
    index: int
    kind: str  # audio, subtitle, attachment, data, cover or video
    codec: str
    start: Fraction | None
    lacks_canvas: bool = False  # bitmap subtitles that do not say what size of picture they lie on


@dataclass(frozen=True)
class Source:
    location: Location
    container: str
    stream: int
    codec: str
    shape: Shape
    pix_fmt: PixelFormat
    colour: Colour
    time_base: Fraction
    rate: Fraction
    aspect: Fraction | None  # of a pixel
    orientation: tuple[int, int, int, int] | None  # the display matrix's a, b, c and d
    hdr: dict[str, str]  # as ffmpeg's options
    field_order: str | None  # tff or bff, if the first frame is flagged interlaced
    progressive: bool  # the file says so, rather than saying nothing
    start: Fraction  # of the earliest stream
    duration: Fraction | None
    discontinuous: bool  # a broadcast clock, which starts anywhere and may jump
    others: tuple[OtherStream, ...]
    disposition: str
    dynamic_hdr: bool
    reorders: bool

    @property
    def name(self) -> str:
        return self.location.name

    def time_at(self, seconds: Fraction | None) -> Fraction:
        """On its own clock, the moment that a player would show as that many seconds in."""
        return max(self.start, Fraction(0)) + (seconds or 0)

    @property
    def sideways(self) -> bool:
        return self.orientation is not None and abs(self.orientation[1]) > abs(self.orientation[0])


def locate(name: str, fps: Fraction | None = None, program: str | None = None) -> Location:
    return replace(_locate(name, fps), program=program)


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
            with Path(location.url.removeprefix("file:")).open("rb") as file:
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


def main_stream(container: InputContainer, name: str) -> av.VideoStream:
    """The video stream a player would show."""
    streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
    if not streams or container.format.name in _CONTAINERS_OF_TEXT:
        raise SrError(f"{name}: has no video stream")
    usable = [s for s in streams if s.codec_context is not None]
    if not usable:
        raise SrError(f"{name}: there is no decoder for its video codec")

    def rank(stream: av.VideoStream) -> tuple[bool, int]:
        decoder = stream.codec_context
        return bool(stream.disposition & av.stream.Disposition.default), decoder.width * decoder.height

    return max(usable, key=rank)


def probe_source(
    location: Location, container: InputContainer, frame: av.VideoFrame, pipe: Pipe | None = None
) -> Source:
    """From the container's headers and the first decoded frame."""
    stream, pix_fmt = main_stream(container, location.name), working_format(frame.format.name)
    old_full_range = frame.format.name.startswith("yuvj")
    # Decoders pass on reserved values, and "RGB" for what is not; no encoder would take them.
    matrix = RGB if pix_fmt.family == "rgb" else frame.colorspace if frame.colorspace not in (RGB, 3) else UNSPECIFIED
    primaries, transfer = (
        tag if tag not in (0, 3) else UNSPECIFIED for tag in (frame.color_primaries, frame.color_trc)
    )
    siting = _siting(location, stream.index, pipe) if pix_fmt.subsampling != (1, 1) else None
    side_data = {kind: bytes(data) for kind in SideData if (data := frame.side_data.get(kind)) is not None}
    matrix_values = (
        struct.unpack("=9i", side_data[SideData.DISPLAYMATRIX]) if SideData.DISPLAYMATRIX in side_data else None
    )
    bottom_first = stream.codec_context.field_order in (3, 5)
    return Source(
        location=location,
        container=container.format.name,
        stream=stream.index,
        codec=stream.codec_context.codec.canonical_name,
        shape=(frame.height, frame.width),
        pix_fmt=pix_fmt,
        colour=Colour(
            matrix,
            primaries,
            transfer,
            FULL if old_full_range else frame.color_range,
            siting or ("center" if old_full_range else None),
        ),
        time_base=rational(stream.time_base) or Fraction(1, 90_000),
        rate=rational(stream.guessed_rate) or rational(stream.average_rate) or Fraction(25),
        aspect=rational(stream.sample_aspect_ratio),
        orientation=matrix_values and (matrix_values[0], matrix_values[1], matrix_values[3], matrix_values[4]),
        hdr=_hdr_options(side_data),
        field_order=("bff" if bottom_first else "tff") if frame.interlaced_frame else None,
        progressive=stream.codec_context.field_order == 1,
        start=Fraction(container.start_time or 0, av.time_base),
        duration=Fraction(container.duration, av.time_base) if container.duration else None,
        discontinuous=bool(av.format.Flags(container.format.flags) & av.format.Flags.ts_discont),
        others=tuple(_other(s) for s in container.streams if s.index != stream.index),
        disposition="+".join(str(flag.name) for flag in av.stream.Disposition if stream.disposition & flag) or "0",
        reorders=stream.codec_context.has_b_frames,
        dynamic_hdr=bool(
            {SideData.DYNAMIC_HDR_PLUS, SideData.DOVI_METADATA, SideData.DOVI_RPU_BUFFER} & set(side_data)
        ),
    )


def _other(stream: Any) -> OtherStream:
    kind = "cover" if stream.disposition & av.stream.Disposition.attached_pic else stream.type
    codec = (
        stream.codec_context.codec.canonical_name
        if stream.codec_context
        else getattr(stream, "name", None) or "unknown"
    )
    if kind == "data" and ("timecode" in stream.metadata or codec == "bin_data"):
        kind = "derived"  # timecode and chapter tracks, which a muxer writes anew from the metadata
    start = None if stream.start_time is None else stream.start_time * (rational(stream.time_base) or Fraction(0))
    lacks_canvas = codec == "dvd_subtitle" and b"size:" not in (stream.codec_context.extradata or b"")
    return OtherStream(stream.index, kind, codec, start, lacks_canvas)


def _siting(location: Location, index: int, pipe: Pipe | None) -> str | None:
    """PyAV does not report where chroma lies; ffmpeg does, in the line that describes the stream."""
    target = "pipe:0" if pipe else location.url
    arguments = ["-v", "verbose", "-protocol_whitelist", location.options["protocol_whitelist"], "-i", target]
    text = ffmpeg.describe(location.program, arguments, pipe.head if pipe else b"")
    found = re.search(rf"^ +Stream #0:{index}\b.*Video: .*?[( ]({'|'.join(SITINGS)})\), \d+x\d+", text, re.MULTILINE)
    return found[1] if found else None


def _hdr_options(side_data: dict[SideData, bytes]) -> dict[str, str]:
    options = {}
    if data := side_data.get(SideData.MASTERING_DISPLAY_METADATA):
        *numbers, has_primaries, has_luminance = struct.unpack_from("=22i", data)
        if has_primaries and has_luminance:
            values = [Fraction(n, d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True)]
            rx, ry, gx, gy, bx, by, wx, wy = (round(v * 50_000) for v in values[:8])
            darkest, brightest = (round(v * 10_000) for v in values[8:])
            options["-mastering_display"] = f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"
    if data := side_data.get(SideData.CONTENT_LIGHT_LEVEL):
        options["-content_light"] = "{},{}".format(*struct.unpack_from("=2I", data))
    return options
