"""Run the output command on a blank frame, so that a wrong codec, size or stream fails before the long work."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import av
import numpy as np

from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.probe import OtherStream, Source
from vsr_cli.media.output import nut
from vsr_cli.media.output.bitmap_subtitles import BITMAPS, MOVABLE
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.output.mux import ATTACH, Output, StreamMapping, output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.side_files import write_cover, write_even_sound
from vsr_cli.media.pyav import open_input


def preflight(output: Output, scratch: Path, remux: PipeRemux | None = None) -> list[StreamMapping]:
    """The streams that the output will carry. Any files that stand in for them are written beside `scratch`.

    Raises FfmpegError if the video itself cannot be written.
    """
    source, encoding, timing, container = output.source, output.encoding, output.timing, output.encoding.container

    def attempt(mappings: list[StreamMapping]) -> None:
        target = ["-t", "1", *["-update", "1"] * (container.muxer == "image2"), ffmpeg.url(scratch)]
        command = output_command(replace(output, mappings=mappings), target, 1)
        if (
            mappings and not remux and source.location.url in command
        ):  # or ffmpeg would read to the end in search of a subtitle
            at = command.index(source.location.url) - 1
            command[at:at] = ["-t", "1"]
        try:
            with ffmpeg.running(encoding.program, command) as pipe, nut.writing(pipe) as muxer:
                blank = [np.zeros((1, 1), np.uint8)] * len(encoding.pix_fmt.shapes((1, 1)))
                writer = nut.FrameWriter(muxer, encoding, timing.time_base, timing.rate)
                if remux:
                    remux.attach(muxer, mappings)
                writer.write(blank, 0)
            if not _plays(scratch, encoding):
                raise FfmpegError(f"this format cannot hold {encoding.encoder}'s video so that it plays; MKV can")
        finally:
            scratch.unlink(missing_ok=True)

    def attempt_video() -> None:
        try:
            attempt([])
        except FfmpegError as error:
            raise FfmpegError(
                f"encoding a test frame of {encoding.shape[1]}x{encoding.shape[0]} failed: {error}"
            ) from error

    def works(mapping: StreamMapping) -> bool:
        try:
            attempt([mapping])
        except FfmpegError:
            return False
        return True

    @cache
    def side_file(stream: OtherStream, write: Callable[[Source, OtherStream, Path], None]) -> Path:
        write(source, stream, path := scratch.with_stem(f"{scratch.stem}-{stream.index}"))
        return path

    def choices(stream: OtherStream) -> list[StreamMapping]:
        if remux and not remux.can_carry(stream):
            return []
        codecs = {"audio": container.audio, "subtitle": container.subtitles}.get(stream.kind, ())
        if stream.kind == "cover" and container.muxer != "mp4":  # other muxers make a video track of it, or nothing
            return (
                [StreamMapping(stream, ATTACH, side_file(stream, write_cover))] if container.muxer == "matroska" else []
            )
        file = side_file(stream, write_even_sound) if stream.uneven_rate else None
        if stream.kind == "audio" and output.audio_codec:
            return [StreamMapping(stream, output.audio_codec, file)]
        copyable = stream.codec in container.only if container.only else not (stream.channels or file)
        copyable &= not stream.codec.startswith(container.unplayable)
        copyable &= not stream.hidden_start or container.muxer in ("mp4", "mov")  # only they have edit lists
        # Only the encoder writes a canvas size; without one, players take the enlarged picture's.
        redrawn = stream.lacks_canvas or bool(output.crop and stream.codec in set(BITMAPS) - set(MOVABLE))
        first = ("dvdsub",) * (redrawn and not container.only) + ("copy",) * copyable
        return [StreamMapping(stream, codec, file) for codec in first + codecs]

    streams = sorted((s for s in source.others if s.kind != "derived"), key=lambda s: s.kind == "attachment")
    if container.video_only:
        attempt_video()
        return []
    mappings = [option for stream in streams for option in choices(stream)[:1]]
    try:
        attempt(mappings)
    except FfmpegError:
        attempt_video()
        mappings = [found for stream in streams if (found := next(filter(works, choices(stream)), None))]
        attempt(mappings)
    lost = [own for own in streams if own.kind == "audio" and own not in {mapping.stream for mapping in mappings}]
    if lost and output.audio_codec and not remux:
        raise UsageError(
            f"{source.name}: its sound cannot be written to this format with --audio-codec {output.audio_codec}"
        )
    return mappings


def _plays(path: Path, encoding: Encoding) -> bool:
    """Some muxers take a codec that they have no name for, and write what no player can find."""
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
