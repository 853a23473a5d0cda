"""What differs between PyAV's releases: 18 is the last for Python 3.11, and 19 needs 3.12."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import av.filter
from av.container import InputContainer

# 18 refuses a file whose tags are not UTF-8 unless told otherwise; 19 escapes them, and has dropped the argument.
_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
_MUXER_OPTIONS = {
    "nut": {"write_index": "0"},  # it may be a stream
    "mpegts": {"mpegts_copyts": "1"},
    **{name: {"movie_timescale": "90000"} for name in ("mov", "mp4")},  # the unit of its edit lists
}


def open_input(target: Any, form: str | None = None, options: dict[str, str] | None = None) -> InputContainer:
    container: InputContainer = av.open(target, "r", form, container_options=options, **_TAGS)
    return container


def open_muxer(target: Any, muxer: str) -> av.container.OutputContainer:
    """Open a file or a stream for writing, such that packets keep the very times that they are given."""
    options = _MUXER_OPTIONS.get(muxer, {})
    container: av.container.OutputContainer = av.open(
        target, "w", muxer, container_options=options, buffer_size=1 << 20, **_TAGS
    )
    return container


def open_nut(target: Any) -> av.container.OutputContainer:
    """Open NUT for writing."""
    return open_muxer(target, "nut")


def packets_of(container: InputContainer, salvage: bool = False) -> Iterator["av.Packet[Any]"]:
    """Yield the packets that hold anything. With `salvage`, damage ends them quietly."""
    # At the very end, PyAV looks for the streams that began after it opened the file, and raises an IndexError.
    with contextlib.suppress(IndexError, *[av.FFmpegError] * salvage):
        yield from (packet for packet in container.demux() if packet.size)


def is_sound(packet: "av.Packet[Any]") -> bool:
    """Say whether a packet belongs to an audio stream."""
    return packet.stream is not None and packet.stream.type == "audio"


def unit_of(packet: "av.Packet[Any]") -> float:
    """Return the seconds in one step of a packet's timestamps."""
    unit = packet.time_base
    return unit.numerator / unit.denominator if unit else 1


def codec_of(stream: Any) -> str:
    """Return FFmpeg's name for a stream's codec, even if PyAV has no decoder for it."""
    if stream.codec_context:
        return str(stream.codec_context.codec.canonical_name)
    return getattr(stream, "name", None) or "unknown"


def without_profile(frame: av.VideoFrame) -> av.VideoFrame:
    """Return a PNG's frame without its colour profile.

    FFmpeg keeps the profile's name in that side datum's metadata. PyAV 18 frees the metadata of every side datum that
    it looks at, although the frame still owns it, and the process then crashes.
    """
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=frame.time_base)
    graph.link_nodes(source, graph.add("sidedata", "mode=delete:type=ICC_PROFILE"), graph.add("buffersink")).configure()
    graph.push(frame)
    stripped = graph.pull()
    assert isinstance(stripped, av.VideoFrame)
    return stripped


def rational(value: Any) -> Fraction | None:
    """Convert PyAV's rational to a Fraction, or to None if it is unset or zero. PyAV 19 has a type of its own."""
    return Fraction(value.numerator, value.denominator) if value else None
