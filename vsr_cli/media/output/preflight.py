"""Run the output command on a blank frame, so that a wrong codec, size or stream fails before the long work."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import av
import numpy as np

from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output import nut
from vsr_cli.media.output.decoded_sound import is_plain_pcm
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.output.mux import ATTACH, Output, StandIn, StreamMapping, output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.stand_ins import write_cover
from vsr_cli.media.output.tracks import GAPLESS
from vsr_cli.media.pyav import open_input


def _attempt(output: Output, scratch: Path, remux: PipeRemux | None = None) -> None:
    """Write one blank frame with all of the other streams, and raise an FfmpegError if that fails."""
    encoding, timing = output.encoding, output.timing
    target = [*(["-update", "1"] if encoding.container.muxer == "image2" else []), ffmpeg.url(scratch)]
    try:
        with ffmpeg.running(encoding.program, output_command(output, target, 1)) as pipe, nut.writing(pipe) as muxer:
            writer = nut.FrameWriter(muxer, encoding, timing.time_base, timing.rate)
            if remux:
                remux.attach(muxer, output.mappings)
            writer.write([np.zeros((1, 1), np.uint8)] * len(encoding.pix_fmt.shapes((1, 1))), 0)
        if not _plays(scratch, encoding):
            raise FfmpegError(f"this format cannot hold {encoding.encoder}'s video so that it plays; MKV can")
    finally:
        scratch.unlink(missing_ok=True)


def try_video(output: Output, scratch: Path) -> None:
    """Raise an FfmpegError if the video itself cannot be written."""
    try:
        _attempt(replace(output, mappings=()), scratch)
    except FfmpegError as error:
        height, width = output.encoding.shape
        raise FfmpegError(f"encoding a test frame of {width}x{height} failed: {error}") from error


def _codecs(output: Output, stream: OtherStream, is_decoded: bool, has_splices: bool) -> tuple[str, ...]:
    """List the codecs in which a timed stream might be carried, best first."""
    container = output.encoding.container
    if stream.kind == "audio" and output.audio_codec:
        return (output.audio_codec,)
    copyable = not is_decoded and (not container.only or stream.codec in container.only)
    copyable &= not stream.codec.startswith(container.unplayable)
    # These muxers write any other data track under a name by which no program would know it.
    copyable &= stream.kind != "data" or container.muxer not in ("mp4", "mov") or stream.codec == "gpmd"
    copyable &= not stream.hidden_start or container.muxer in ("mp4", "mov")  # only they have edit lists
    if has_splices and stream.kind == "audio" and container.muxer == "avi":  # it has no times, to keep a gap by
        copyable &= stream.codec in GAPLESS or is_plain_pcm(stream.codec)
    # Only the encoder writes a canvas size; without one, players take the enlarged picture's.
    redrawn = ("dvdsub",) if stream.lacks_canvas and not container.only else ()
    converted = {"audio": container.audio, "subtitle": container.subtitles}.get(stream.kind, ())
    return *redrawn, *(("copy",) if copyable else ()), *converted


def preflight(
    output: Output, scratch: Path, stand_ins: Mapping[int, StandIn], has_splices: bool, remux: PipeRemux | None = None
) -> Output:
    """Return the output with the streams that it can carry, each of which has been tried from end to end.

    Covers are written beside `scratch`. Raises FfmpegError if the video itself cannot be written.
    """
    muxer = output.encoding.container.muxer

    def choices(stream: OtherStream) -> list[StreamMapping]:
        if remux:
            if not remux.carries(stream.index):
                return []
            is_decoded = remux.decodes(stream.index) and not is_plain_pcm(stream.codec)
            return [StreamMapping(stream, codec) for codec in _codecs(output, stream, is_decoded, has_splices)]
        if stream.kind == "attachment" or (stream.kind == "cover" and muxer == "mp4"):
            return [StreamMapping(stream)]
        if stream.kind == "cover" and muxer == "matroska":  # other muxers make a video track of it, or nothing
            write_cover(output.source, stream, path := scratch.with_stem(f"{scratch.stem}-{stream.index}"))
            return [StreamMapping(stream, ATTACH, StandIn(path, "image2", stream.codec))]
        if not (file := stand_ins.get(stream.index)) or file.is_empty:
            return []
        is_decoded = file.codec != stream.codec or (is_plain_pcm(file.codec) and stream.uneven_rate)
        return [StreamMapping(stream, codec, file) for codec in _codecs(output, stream, is_decoded, has_splices)]

    def works(mappings: Sequence[StreamMapping]) -> bool:
        try:
            _attempt(replace(output, mappings=mappings), scratch, remux)
        except FfmpegError:
            return False
        return True

    options = [choices(stream) for stream in output.kept_streams]
    mappings = [each[0] for each in options if each]
    if not works(mappings):
        try_video(output, scratch)
        mappings = [found for each in options if (found := next((m for m in each if works([m])), None))]
        if len(mappings) > 1:
            _attempt(replace(output, mappings=mappings), scratch, remux)
    tried = {each[0].stream for each in options if each and each[0].stream.kind == "audio"}
    if output.audio_codec and not remux and tried - {mapping.stream for mapping in mappings}:
        raise UsageError(
            f"{output.source.name}: its sound cannot be written to this format with --audio-codec {output.audio_codec}"
        )
    return replace(output, mappings=mappings, silent=frozenset(n for n, file in stand_ins.items() if file.is_empty))


def _plays(path: Path, encoding: Encoding) -> bool:
    """Return whether a file's video can be found again. Some muxers take a codec that they have no name for."""
    if encoding.container.video_only or encoding.container.codecs or encoding.encoder == encoding.container.codec:
        return True
    try:
        with open_input(ffmpeg.url(path)) as container:
            decoder = container.streams.video[0].codec_context
            if decoder is None:  # PyAV may lack a decoder that players have
                return encoding.codec not in av.codecs_available
            right = decoder.codec.canonical_name == encoding.codec
            return right and (encoding.codec != "rawvideo" or decoder.pix_fmt == encoding.written_as)
    except (av.FFmpegError, IndexError):
        return False
