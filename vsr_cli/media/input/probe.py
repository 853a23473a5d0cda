"""Open an input and probe its streams."""

import contextlib
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError
from vsr_cli.media import ffmpeg
from vsr_cli.media.colour import FULL, RGB, SITINGS, UNSPECIFIED, Colour
from vsr_cli.media.input import animations, side_data
from vsr_cli.media.input.location import CONVERTED, Location, Pipe
from vsr_cli.media.pixel_format import PixelFormat, working_format
from vsr_cli.media.pyav import rational
from vsr_cli.settings.values import Crop

_MEZZANINE = {"prores", "dnxhd", "cfhd"}  # lossy, but not visibly
_CONTAINERS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # ffmpeg would draw a text file as a video


@dataclass(frozen=True)
class OtherStream:
    index: int
    kind: str  # audio, subtitle, attachment, data, cover or video
    codec: str
    start: Fraction | None
    lacks_canvas: bool = False  # bitmap subtitles that do not say what size of picture they lie on
    title: str | None = None
    channels: int | None = None  # the most it has, if its layout changes in a way that only a broadcast can hold


@dataclass(frozen=True)
class Source:
    location: Location
    container: str
    stream: int
    codec: str
    lossy: bool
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
    untimed: bool  # a raw stream, whose times the demuxer makes up
    crop: Crop | None  # the part that the container says to show
    stereo: str | None
    projection: tuple[int, ...] | None
    plays: int | None  # of an animation; 0 is for ever
    title: str | None  # of the video track
    keyed_tags: bool  # it has tags that MP4 and MOV hold only as QuickTime keys
    depth: int  # as it is stored, which may be more than its pixel format's

    @property
    def name(self) -> str:
        return self.location.name

    def time_at(self, seconds: Fraction | None) -> Fraction:
        """On its own clock, the moment that a player would show as that many seconds in."""
        return max(self.start, Fraction(0)) + (seconds or 0)

    @property
    def sideways(self) -> bool:
        return self.orientation is not None and abs(self.orientation[1]) > abs(self.orientation[0])


def main_stream(container: InputContainer, name: str) -> av.VideoStream:
    """The video stream a player would show."""
    streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
    if not streams or container.format.name in _CONTAINERS_OF_TEXT:
        raise SrError(f"{name}: has no video stream")
    usable = [s for s in streams if s.codec_context is not None]
    if not usable:
        raise SrError(f"{name}: there is no decoder for its video codec")

    def rank(stream: av.VideoStream) -> tuple[bool, bool, int]:
        decoder, default = stream.codec_context, bool(stream.disposition & av.stream.Disposition.default)
        seconds = float((stream.duration or 0) * (rational(stream.time_base) or 0))
        with contextlib.suppress(ValueError):  # Matroska has a track's length only as a tag
            seconds = float(stream.metadata.get("DURATION", "").replace(":", ""))
        still = stream.frames == 1 or 0 < seconds < 1.5 / (rational(stream.guessed_rate) or 25)
        return not still, default, decoder.width * decoder.height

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
    banner, extras = _banner(location, stream.index, pipe), side_data.of(frame)
    siting = re.search(rf"Video: .*?[( ]({'|'.join(SITINGS)})\), \d+x\d+", banner)
    flags = av.format.Flags(container.format.flags)
    untimed = bool(flags & av.format.Flags.no_timestamps) or container.format.name.endswith(("_pipe", "jpeg"))
    given = location.fps if untimed and location.format is None else None
    bottom_first = stream.codec_context.field_order in (3, 5)
    return Source(
        location=location,
        container=container.format.name,
        stream=stream.index,
        codec=stream.codec_context.codec.canonical_name,
        lossy=stream.codec_context.codec.lossy and stream.codec_context.codec.canonical_name not in _MEZZANINE,
        shape=(frame.height, frame.width),
        pix_fmt=pix_fmt,
        colour=Colour(
            matrix,
            primaries,
            transfer,
            FULL if old_full_range else frame.color_range,
            siting[1] if siting and pix_fmt.subsampling != (1, 1) else "center" if old_full_range else None,
        ),
        time_base=(given and 1 / given) or rational(stream.time_base) or Fraction(1, 90_000),
        rate=given or rational(stream.guessed_rate) or rational(stream.average_rate) or Fraction(25),
        aspect=rational(stream.sample_aspect_ratio),
        orientation=side_data.orientation(extras),
        hdr=side_data.hdr_options(extras),
        field_order=("bff" if bottom_first else "tff") if frame.interlaced_frame else None,
        progressive=stream.codec_context.field_order == 1,
        start=Fraction(0 if given else container.start_time or 0, av.time_base),
        duration=Fraction(container.duration, av.time_base) if container.duration and not given else None,
        discontinuous=bool(flags & av.format.Flags.ts_discont),
        others=tuple(_other(s) for s in container.streams if s.index != stream.index),
        disposition="+".join(str(flag.name) for flag in av.stream.Disposition if stream.disposition & flag) or "0",
        reorders=stream.codec_context.has_b_frames,
        dynamic_hdr=side_data.has_dynamic_hdr(extras),
        untimed=untimed,
        crop=_container_crop(banner, frame),
        stereo=side_data.stereo_mode(extras),
        projection=side_data.projection(extras),
        plays=animations.plays(location.path),
        title=_title(stream),
        keyed_tags=any(key.startswith("com.") or key in ("make", "model") for key in container.metadata),
        depth=max(component.bits for component in frame.format.components),
    )


def _title(stream: Any) -> str | None:
    """MP4 calls it a name."""
    return next((text for key, text in stream.metadata.items() if key.lower() in ("title", "name")), None)


def _container_crop(banner: str, frame: av.VideoFrame) -> Crop | None:
    found = re.search(r"^ +Frame [Cc]ropping: (\d+)/(\d+)/(\d+)/(\d+)$", banner, re.MULTILINE)
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    crop = Crop(frame.width - left - right, frame.height - top - bottom, left, top)
    return crop if left + right + top + bottom and min(crop.width, crop.height) > 0 else None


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
    return OtherStream(stream.index, kind, codec, start, lacks_canvas, _title(stream))


def _banner(location: Location, index: int, pipe: Pipe | None) -> str:
    """What ffmpeg prints of that stream. PyAV 18 reports neither the chroma siting nor a container's crop."""
    if location.format == CONVERTED:
        return ""
    target = "pipe:0" if pipe else location.url
    arguments = ["-v", "verbose", "-protocol_whitelist", location.options["protocol_whitelist"], "-i", target]
    text = ffmpeg.describe(location.program, arguments, pipe.head if pipe else b"")
    found = re.search(rf"^  Stream #0:{index}\b.*\n(?:   .*\n)*", text, re.MULTILINE)
    return found[0] if found else ""
