"""NUT is the format of segments and of the pipe to ffmpeg: unlike raw video, it has timestamps."""

import contextlib
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import IO, Any

import av
from av.container import OutputContainer

from vsr_cli.arrays import Array
from vsr_cli.media import ffmpeg
from vsr_cli.media.output.captions import inserted
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.pixel_format import from_code_values
from vsr_cli.media.pyav import open_input, open_nut

INPUT = "-protocol_whitelist", "pipe", "-f", "nut", "-i", "pipe:0"
_UNDECODED = {"codec_whitelist": "none"}  # opening a file would otherwise decode its first frame


class _Sink:
    """A file object through which PyAV writes to a pipe.

    It cannot be given the descriptor, because on Windows its libraries use another C runtime than Python does.
    """

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._broken = pipe, False

    def write(self, data: bytes) -> int:
        try:
            if not self._broken:
                self._pipe.write(data)
                self._pipe.flush()
        except OSError as error:  # Windows reports a closed pipe as an invalid argument
            self._broken = True  # PyAV would print a second error itself
            raise BrokenPipeError from error
        return len(data)


@contextlib.contextmanager
def writing(pipe: IO[bytes]) -> Iterator[OutputContainer]:
    """Yield a NUT muxer that writes to a pipe, and close it afterwards."""
    container = open_nut(_Sink(pipe))
    try:
        yield container
    except BaseException:
        with contextlib.suppress(av.FFmpegError, ValueError, OSError):
            container.close()
        raise
    container.close()


@cache
def raw_codec(pix_fmt: str) -> str:
    """Return "rawvideo", or "ffv1" for a pixel format that NUT has no tag for and would read back as another."""
    file = io.BytesIO()
    with open_nut(file) as container:
        stream: Any = container.add_stream("rawvideo", 25)
        encoder: Any = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = 16, 16, pix_fmt
        container.mux(stream.encode(av.VideoFrame(16, 16, pix_fmt)))
    with open_input(io.BytesIO(file.getvalue()), "nut") as container:
        return "rawvideo" if container.streams.video[0].codec_context.pix_fmt == pix_fmt else "ffv1"


class FrameWriter:
    """Writes uncompressed frames, with their timestamps, to a NUT muxer."""

    def __init__(self, container: OutputContainer, encoding: Encoding, time_base: Fraction, rate: Fraction) -> None:
        self._container, self._encoding, self._time_base = container, encoding, time_base
        self._stream: Any = container.add_stream(raw_codec(encoding.pix_fmt.planar), rate, time_base=time_base)
        encoder: Any = self._stream.codec_context
        (encoder.height, encoder.width), encoder.pix_fmt = encoding.shape, encoding.pix_fmt.planar
        encoder.time_base, encoder.thread_count = time_base, 1

    def write(self, values: list[Array], time: int) -> None:
        frame = from_code_values(values, self._encoding.pix_fmt, self._encoding.shape)
        frame.pts, frame.time_base = time, self._time_base
        self._container.mux(self._stream.encode(frame))


def count_packets(path: Path, form: str | None = None) -> int:
    """Count the video packets in a file, or return -1 if it cannot be read."""
    try:
        with open_input(ffmpeg.url(path), form) as container:
            return sum(packet.size > 0 for packet in container.demux(video=0))
    except (av.FFmpegError, IndexError):
        return -1


def parameters(path: Path) -> tuple[object, ...]:
    """Return the stream parameters that segments must share to be joined by copying."""
    with open_input(ffmpeg.url(path), "nut") as segment:
        decoder = segment.streams.video[0].codec_context
        return decoder.name, decoder.width, decoder.height, decoder.pix_fmt, decoder.extradata


def concatenate(
    out: OutputContainer,
    segments: Iterable[tuple[Path, Sequence[int]]],
    timing: tuple[Fraction, Fraction],
    captions: Mapping[int, bytes],
) -> None:
    """Copy the segments' packets into one stream, giving each segment's frames the times listed with it.

    `timing` is the time base and the frame rate; `captions` has the A/53 data to insert, by time.
    """
    (time_base, rate), stream, waiting = timing, None, []
    for path, times in segments:
        with open_input(ffmpeg.url(path), "nut", _UNDECODED) as segment:
            stamps = sorted(packet.pts or 0 for packet in segment.demux() if packet.size)
        planned = dict(zip(stamps, times, strict=True))
        with open_input(ffmpeg.url(path), "nut", None if stream is None else _UNDECODED) as segment:
            if stream is None:
                template = segment.streams.video[0]
                stream = out.add_stream_from_template(template, opaque=True, time_base=time_base)
                stream.codec_context.framerate, stream.codec_context.codec_tag = rate, template.codec_context.codec_tag
                # Frames are decoded this far ahead of being shown. One ladder of times serves all the segments.
                waiting = list(range(times[0] - template.codec_context.reorder_depth, times[0]))
            waiting += times
            for packet, decoded in zip((p for p in segment.demux() if p.size), waiting[: len(times)], strict=True):
                time, key = planned[packet.pts or 0], packet.is_keyframe
                if time in captions:
                    packet = av.Packet(inserted(bytes(packet), template.codec_context.name, captions[time]))
                packet.stream, packet.time_base, packet.is_keyframe = stream, time_base, key
                packet.pts, packet.dts, packet.duration = time, decoded, 0
                out.mux(packet)
            del waiting[: len(times)]
