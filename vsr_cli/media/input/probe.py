"""Open an input and probe its streams."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter
from statistics import median
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vsr_cli.errors import SrError
from vsr_cli.media import ffmpeg, sequences
from vsr_cli.media.colour import FULL, RGB, SITINGS, UNSPECIFIED, Colour
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.media.input import animations, boxes, side_data
from vsr_cli.media.input.location import CONVERTED, SEARCH_ALL, Location, Pipe, open_container
from vsr_cli.media.input.recording_date import recording_date
from vsr_cli.media.pixel_format import working_format
from vsr_cli.media.pyav import codec_of, open_input, rational, without_profile
from vsr_cli.rectangle import Crop

_CONTAINERS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # ffmpeg would draw a text file as a video
MPEG = "mpeg", "mpegts"
"""The formats of discs and broadcasts, which have no list of their streams, and whose clock may restart."""
UNLIKELY_RATE = 121  # frames a second; a demuxer that finds no rate gives its clock's
_COMMON_RATES = 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 120, 240
_SLOWED = Fraction(1001, 1000)
_PRIMING = Fraction(1, 5)  # seconds; more sound than this before the start has been cut off by an edit list


@dataclass(frozen=True)
class OtherStream:
    """Any stream of an input besides the video that is worked on."""

    index: int
    kind: str  # audio, subtitle, attachment, data, cover or video
    codec: str
    sound: tuple[int, int, bytes] | None = None  # its sample rate, its channels and its codec's header
    lacks_canvas: bool = False  # bitmap subtitles that do not say what size of picture they lie on
    title: str | None = None
    channels: int | None = (
        None  # the most it has, if its layout or its coding changes in a way that only a broadcast can hold
    )
    uneven_rate: bool = False  # as DV's may be
    hidden_start: bool = False  # an edit list hides its first packets
    language: str | None = None
    disposition: str = "0"  # as ffmpeg's option


class Chapter(NamedTuple):
    """A chapter, with its times in seconds."""

    start: float
    stop: float
    tags: tuple[tuple[str, str], ...]


@dataclass(frozen=True, kw_only=True)
class VideoInfo(FrameFormat):
    """All that an input's headers and first frames say about it."""

    location: Location
    container: str
    stream: int
    codec: str
    hdr: dict[str, str]  # as ffmpeg's options
    start: Fraction  # of the earliest stream
    duration: Fraction | None
    discontinuous: bool  # a broadcast clock, which starts anywhere and may jump
    others: tuple[OtherStream, ...]
    disposition: str
    dynamic_hdr: bool
    reorders: bool
    untimed: bool  # a raw stream, whose times the demuxer makes up
    stereo: str | None
    projection: tuple[int, ...] | None
    plays: int | None  # of an animation; 0 is for ever
    title: str | None  # of the video track
    keyed_tags: bool  # it has tags that MP4 and MOV hold only as QuickTime keys
    depth: int  # as it is stored, which may be more than its pixel format's
    needs_dolby_vision: bool  # its pixels are no YCbCr, and mean nothing without that data
    timecode: str | None
    created: str | None
    profile: bytes | None  # an animation's
    programmes: int
    has_positions: bool  # a dash camera's, in boxes of its own
    chapters: tuple[Chapter, ...] = ()  # a disc's are in its title
    parts: tuple["VideoInfo", ...] = ()  # if it is a row of files, each as it is alone
    created_in_stream: bool = False  # the date is from inside the frames, so ffmpeg knows nothing of it

    @property
    def row(self) -> tuple["VideoInfo", ...]:
        """Return the files that are played one after another, which is mostly just this one."""
        return self.parts or (self,)

    @property
    def has_chapters(self) -> bool:
        """Return whether it has any chapters."""
        return any(part.chapters for part in self.row) or bool(self.location.disc and self.location.disc.chapters[1:])

    @property
    def may_repeat_fields(self) -> bool:
        """Return whether the codec has flags that repeat a field, as soft telecine needs."""
        return self.codec in ("mpeg2video", "h264", "vc1")

    def time_at(self, seconds: Fraction | None) -> Fraction:
        """Return the moment, on the source's own clock, that a player would show as that many seconds in."""
        return max(self.start, Fraction(0)) + (seconds or 0)


def main_stream(container: InputContainer, location: Location) -> av.VideoStream:
    """Return the video stream that the user chose, or else the one that a player would show."""
    name = location.name
    streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
    if not streams or container.format.name in _CONTAINERS_OF_TEXT:
        raise SrError(f"{name}: has no video stream")
    if number := location.video_track:
        if number > len(streams):
            raise SrError(f"{name}: has no video track {number}; it has {len(streams)}")
        streams = streams[number - 1 : number]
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


def _rate(stream: av.VideoStream, head: Sequence[av.VideoFrame]) -> Fraction:
    """Return the frame rate as it is stated, or else as the first frames show it.

    A pause among those does not count.
    """
    stated = rational(stream.guessed_rate) or rational(stream.average_rate) or Fraction(25)
    if "matroska" in stream.container.format.name:  # it states a frame's length in nanoseconds, which 59.94's is not
        stated = next((exact for rate in _COMMON_RATES if abs((exact := rate / _SLOWED) / stated - 1) < 1e-5), stated)
    steps = [b.pts - a.pts for a, b in pairwise(head) if a.pts is not None and b.pts is not None and b.pts > a.pts]
    if not steps:
        return stated
    usual = [step for step in steps if step < 2.5 * median(steps)]
    found = len(usual) / (sum(usual) * (rational(stream.time_base) or Fraction(1)))
    near = (Fraction(rate) for rate in (stated, *_COMMON_RATES) if abs(found / rate - 1) < 0.03)
    return next(near, found.limit_denominator(10))


def _all_streams(location: Location, container: InputContainer) -> tuple[Location, list[OtherStream]]:
    """List an input's streams, reading an MPEG file through, since its sound and subtitles may start anywhere.

    The location that is returned says whether that found any more.
    """
    first = [_other(stream) for stream in container.streams]
    if container.format.name not in MPEG or location.is_pipe:
        return location, first
    with open_container(replace(location, options=location.options | SEARCH_ALL)) as whole:
        found = [_other(stream) for stream in whole.streams]
        ordered = _as_on_disc(location, whole, found) if container.format.name == "mpeg" else found
    return replace(location, late_streams=found != first), ordered


def _as_on_disc(location: Location, container: InputContainer, streams: list[OtherStream]) -> list[OtherStream]:
    """Put a program stream's tracks in the disc's own order, with what its tables say of them.

    FFmpeg lists them as their first packs happen to come.
    """
    title, numbered = location.disc, []
    for stream in streams:
        identity = container.streams[stream.index].id
        track = title.tracks.get(identity) if title else None
        number = track.number if track else 32 + identity % (8 if stream.kind == "audio" else 32)
        stream = replace(stream, lacks_canvas=stream.lacks_canvas and not (title and title.palette))
        if track:
            stream = replace(stream, language=track.language, disposition="forced" if track.is_forced else "0")
        numbered.append(((stream.kind != "audio", number, identity), stream))
    ordered = [stream for _, stream in sorted(numbered, key=itemgetter(0))]
    return [replace(s, disposition="default") if s.kind == "audio" and s is ordered[0] else s for s in ordered]


def _with_tag(stream: OtherStream, description: str) -> OtherStream:
    """Tell a data track's kind by the tag that ffmpeg prints. A muxer writes timecode and chapters anew."""
    tag = re.search(rf"^  Stream #0:{stream.index}\b.*: Data: \w+.*?\((\w{{4}}) / 0x", description, re.MULTILINE)
    named = re.search(rf"^  Stream #0:{stream.index}\b.*?: (?:Audio|Subtitle|Video): (\w+)", description, re.MULTILINE)
    if stream.codec == "unknown" and named:  # PyAV names only what it can decode
        return replace(stream, codec=named[1])
    if stream.kind != "data" or not tag:
        return stream
    return replace(stream, kind="derived") if tag[1] in ("tmcd", "text") else replace(stream, codec=tag[1])


def _disposition(stream: Any) -> str:
    return "+".join(str(flag.name) for flag in av.stream.Disposition if stream.disposition & flag) or "0"


def _profile(location: Location) -> bytes | None:
    is_sequence = location.format == "image2"
    return sequences.Sequence.of(location.name).profile() if is_sequence else animations.profile(location.path)


def probe_source(
    location: Location, container: InputContainer, head: Sequence[av.VideoFrame], pipe: Pipe | None, first_packet: bytes
) -> VideoInfo:
    """Describe an input from its container's headers and its first decoded frames."""
    frame, (location, streams) = head[0], _all_streams(location, container)
    if location.format == "image2":
        richest = ffmpeg.url(sequences.Sequence.of(location.name).richest())
        with contextlib.suppress(av.FFmpegError), open_input(richest, "image2", {"pattern_type": "none"}) as picture:
            frame = next(picture.decode(video=0), frame)
            frame = without_profile(frame) if picture.streams.video[0].codec_context.name == "png" else frame
    stream, pix_fmt = main_stream(container, location), working_format(frame.format.name)
    old_full_range = frame.format.name.startswith("yuvj")
    # Decoders pass on reserved values, and "RGB" for what is not; no encoder would take them.
    matrix = RGB if pix_fmt.family == "rgb" else frame.colorspace if frame.colorspace not in (RGB, 3) else UNSPECIFIED
    primaries, transfer = (
        tag if tag not in (0, 3) else UNSPECIFIED for tag in (frame.color_primaries, frame.color_trc)
    )
    text, extras, fields = _described(location, pipe), side_data.of(frame), location.fields
    banner = found[0] if (found := re.search(rf"^  Stream #0:{stream.index}\b.*\n(?:   .*\n)*", text, re.M)) else ""
    parts = re.split(r"^  (?:Program \d+|No Program).*", text, flags=re.M)[1:]
    programmes = [
        {int(n) for n in re.findall(r"^  Stream #0:(\d+)", part, re.M)} for part in parts if ": Video:" in part
    ]
    chosen_programme = next((streams_of for streams_of in programmes if stream.index in streams_of), set())
    foreign = {stream.index, *(set[int]().union(*programmes) - chosen_programme)}
    siting = re.search(rf"Video: .*?[( ]({'|'.join(SITINGS)})\), \d+x\d+", banner)
    flags = av.format.Flags(container.format.flags)
    untimed = bool(flags & av.format.Flags.no_timestamps) or container.format.name.endswith(("_pipe", "jpeg"))
    given = location.fps if untimed and location.format is None else None
    bottom_first = fields.bottom_first if fields else stream.codec_context.field_order in (3, 5)
    holders = container.metadata, *(track.metadata for track in container.streams.data), stream.metadata
    tags = {key.lower(): value for holder in holders for key, value in holder.items()}
    codec = codec_of(stream)
    date = None if "creation_time" in tags else recording_date(codec, first_packet)
    return VideoInfo(
        name=location.name,
        location=location,
        container=container.format.name,
        stream=stream.index,
        codec=codec,
        shape=(head[0].height * (2 if fields else 1), head[0].width),
        pix_fmt=pix_fmt,
        colour=Colour(
            matrix,
            primaries,
            transfer,
            FULL if old_full_range else frame.color_range,
            siting[1] if siting and pix_fmt.subsampling != (1, 1) else "center" if old_full_range else None,
        ),
        time_base=(given and 1 / given) or rational(stream.time_base) or Fraction(1, 90_000),
        rate=(given or _rate(stream, head)) / (2 if fields else 1),
        aspect=rational(stream.sample_aspect_ratio),
        orientation=side_data.orientation(extras),
        hdr=side_data.hdr_options(extras),
        field_order=("bff" if bottom_first else "tff") if frame.interlaced_frame else None,
        start=Fraction(0) if given else _start(container, foreign - {stream.index}),
        duration=Fraction(container.duration, av.time_base) if container.duration and not given else None,
        discontinuous=bool(flags & av.format.Flags.ts_discont),
        others=tuple(_with_tag(each, text) for each in streams if each.index not in foreign),
        disposition=_disposition(stream),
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
        needs_dolby_vision=bool(re.search(r"DOVI.*profile: 5\b", banner)) or side_data.needs_dolby_vision(extras),
        timecode=tags.get("timecode"),
        created=tags.get("creation_time", date),
        created_in_stream=bool(date),
        chapters=tuple(map(_chapter, container.chapters())),
        profile=_profile(location),
        programmes=len(programmes),
        has_positions="mp4" in container.format.name and not pipe and boxes.has_positions(location.path),
        coded_as_fields=fields is not None,
    )


def _start(container: InputContainer, foreign: set[int]) -> Fraction:
    """Return when an input starts. A broadcast's teletext and other programmes have clocks of their own."""
    played = (each for each in container.streams if each.type in ("audio", "video") and each.index not in foreign)
    starts = [
        each.start_time * (rational(each.time_base) or Fraction(0)) for each in played if each.start_time is not None
    ]
    is_broadcast = container.format.name == "mpegts" and starts
    return Fraction(round(min(starts) * av.time_base) if is_broadcast else container.start_time or 0, av.time_base)


def _chapter(entry: Any) -> Chapter:
    unit = float(rational(entry["time_base"]) or 0)
    return Chapter(entry["start"] * unit, entry["end"] * unit, tuple(entry["metadata"].items()))


def _title(stream: Any) -> str | None:
    """Return a stream's title, which MP4 calls its name."""
    return next((text for key, text in stream.metadata.items() if key.lower() in ("title", "name")), None)


def _container_crop(banner: str, frame: av.VideoFrame) -> Crop | None:
    found = re.search(r"^ +Frame [Cc]ropping: (\d+)/(\d+)/(\d+)/(\d+)$", banner, re.MULTILINE)
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    crop = Crop(frame.width - left - right, frame.height - top - bottom, left, top)
    return crop if left + right + top + bottom and min(crop.width, crop.height) > 0 else None


def _other(stream: Any) -> OtherStream:
    kind = "cover" if stream.disposition & av.stream.Disposition.attached_pic else stream.type
    codec, decoder = codec_of(stream), stream.codec_context
    if kind == "data" and (codec in ("dvd_nav_packet", "epg") or "timecode" in stream.metadata):
        kind = "derived"
    sound = (decoder.sample_rate, decoder.channels, decoder.extradata or b"") if decoder and kind == "audio" else None
    lacks_canvas = codec == "xsub" or (codec == "dvd_subtitle" and b"size:" not in (decoder.extradata or b""))
    first = stream.index_entries[0].timestamp if kind == "audio" and len(stream.index_entries) else 0
    hidden = first * (rational(stream.time_base) or 0) < -_PRIMING
    tags = {"language": stream.language, "disposition": _disposition(stream)}
    return OtherStream(stream.index, kind, codec, sound, lacks_canvas, _title(stream), hidden_start=hidden, **tags)


def _described(location: Location, pipe: Pipe | None) -> str:
    """Return what ffmpeg prints about an input.

    PyAV 18 reports neither the chroma siting, nor a container's crop, nor programmes.
    """
    if location.format == CONVERTED:
        return ""
    return ffmpeg.describe(location.program, ["-v", "verbose", *location.arguments()], location.first_bytes(pipe))
