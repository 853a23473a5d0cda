"""Run the output command on a blank frame, so that a wrong codec, size or stream fails before the long work."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vsr_cli.media import ffmpeg
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import Output, StreamMapping, output_command
from vsr_cli.media.output.pipe_remux import PipeRemux


def preflight(output: Output, scratch: Path, remux: PipeRemux | None = None) -> tuple[list[StreamMapping], list[str]]:
    """The streams that the output will carry, and warnings of those it cannot carry as they are.

    Raises FfmpegError if the video itself cannot be written.
    """
    source, encoding, timing, container = output.source, output.encoding, output.timing, output.encoding.container

    def attempt(mappings: list[StreamMapping]) -> None:
        target = ["-t", "1", *["-update", "1"] * (container.muxer == "image2"), ffmpeg.url(scratch)]
        command = output_command(replace(output, mappings=mappings), target, 1)
        if mappings and not remux:  # or ffmpeg would read to the end in search of a subtitle
            at = command.index(source.location.url) - 1
            command[at:at] = ["-t", "1"]
        try:
            with ffmpeg.running(encoding.program, command) as pipe, nut.writing(pipe) as muxer:
                blank = [np.zeros((1, 1), np.uint8)] * len(encoding.pix_fmt.shapes((1, 1)))
                writer = nut.FrameWriter(muxer, encoding, timing.time_base, timing.rate)
                if remux:
                    remux.attach(muxer, mappings)
                writer.write(blank, 0)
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

    def choices(stream: OtherStream) -> list[StreamMapping]:
        if remux and not remux.can_carry(stream):
            return []
        codecs = {"audio": container.audio, "subtitle": container.subtitles}.get(stream.kind, ())
        copyable = stream.codec in container.only if container.only else not stream.channels
        # Only the encoder writes a canvas size; without one, players take the enlarged picture's.
        first = ("dvdsub",) * (stream.lacks_canvas and not container.only) + ("copy",) * copyable
        return [StreamMapping(stream, codec) for codec in first + codecs]

    streams = sorted((s for s in source.others if s.kind != "derived"), key=lambda s: s.kind == "attachment")
    if container.video_only:
        attempt_video()
        lost = {"audio": "the sound is", "subtitle": "the subtitles are"}
        kinds = [kind for kind in lost if any(s.kind == kind for s in streams)]
        return [], [f"this format holds only video, so {lost[kind]} dropped" for kind in kinds]
    mappings = [option for stream in streams for option in choices(stream)[:1]]
    try:
        attempt(mappings)
    except FfmpegError:
        attempt_video()
        mappings = [found for stream in streams if (found := next(filter(works, choices(stream)), None))]
        attempt(mappings)
    codecs = {mapping.stream: mapping.codec for mapping in mappings}
    return mappings, [
        f"{s.kind} stream {s.index} ({s.codec}) "
        + ("changes its channels or rate on the way; it is " if s.channels else "does not fit this format; it is ")
        + (f"converted to {codecs[s]}" if s in codecs else "dropped")
        for s in streams
        if codecs.get(s) != ("dvdsub" if s.lacks_canvas and not container.only else "copy")
    ]
