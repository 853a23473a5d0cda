"""Run the output command on a blank frame, so that a wrong codec, size or stream fails before the long work."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import av
import numpy as np

from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.probe import OtherStream, VideoInfo
from vsr_cli.media.output import nut, stand_ins
from vsr_cli.media.output.bitmap_subtitles import BITMAPS, MOVABLE
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.output.mux import ATTACH, Output, StreamMapping, output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.retimed import GAPLESS
from vsr_cli.media.output.side_files import write_cover, write_even_sound
from vsr_cli.media.pyav import open_input


def preflight(output: Output, scratch: Path, remux: PipeRemux | None = None) -> list[StreamMapping]:
    """Try the output on a blank frame, and return the mappings of the streams that it can carry.

    Any files that stand in for those streams are written beside `scratch`.

    Raises FfmpegError if the video itself cannot be written.
    """
    source, encoding, timing, container = output.source, output.encoding, output.timing, output.encoding.container

    def attempt(mappings: list[StreamMapping]) -> None:
        """Write one blank frame with those streams, and raise an FfmpegError if that fails."""
        target = ["-t", "1", *(["-update", "1"] if container.muxer == "image2" else []), ffmpeg.url(scratch)]
        tried = [replace(each, **trial_files.get(each.stream, {})) for each in mappings]
        command = output_command(replace(output, mappings=tried), target, 1)
        if mappings and not remux and source.location.url in command:
            # Without a limit, ffmpeg would read to the end in search of a subtitle.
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
    def side_file(stream: OtherStream, write: Callable[[VideoInfo, OtherStream, Path], None]) -> Path:
        write(source, stream, path := scratch.with_stem(f"{scratch.stem}-{stream.index}"))
        return path

    def choices(stream: OtherStream) -> list[StreamMapping]:
        """List the ways in which a stream might be carried, best first."""
        if remux and not remux.can_carry(stream):
            return []
        if timing.retimed and not remux and stream.kind not in ("audio", "subtitle", "cover", "attachment"):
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
        if timing.retimed and stream.kind == "audio":  # AVI has no times, so only an encoder can keep its gaps
            copyable &= stream.codec not in stand_ins.DECODED and (container.muxer != "avi" or stream.codec in GAPLESS)
        copyable &= not stream.hidden_start or container.muxer in ("mp4", "mov")  # only they have edit lists
        # Only the encoder writes a canvas size; without one, players take the enlarged picture's.
        redrawn = stream.lacks_canvas or bool(output.crop and stream.codec in set(BITMAPS) - set(MOVABLE))
        first = (("dvdsub",) if redrawn and not container.only else ()) + (("copy",) if copyable else ())
        return [StreamMapping(stream, codec, file) for codec in first + codecs]

    streams = sorted((s for s in source.others if s.kind != "derived"), key=lambda s: s.kind == "attachment")
    if container.video_only:
        attempt_video()
        return []
    trial_files: dict[OtherStream, dict[str, Any]] = {}
    if source.location.extents:
        trials = stand_ins.write(replace(output, mappings=[*map(StreamMapping, streams)]), scratch, as_trial=True)
        trial_files = {each.stream: {"file": each.file, "muxer": each.muxer} for each in trials if each.file}
    mappings = [option for stream in streams for option in choices(stream)[:1]]
    try:
        attempt(mappings)
    except FfmpegError:
        attempt_video()
        mappings = [found for stream in streams if (found := next(filter(works, choices(stream)), None))]
        attempt(mappings)
    lost = {stream for stream in streams if stream.kind == "audio"} - {mapping.stream for mapping in mappings}
    if lost and output.audio_codec and not remux:
        raise UsageError(
            f"{source.name}: its sound cannot be written to this format with --audio-codec {output.audio_codec}"
        )
    return mappings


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
