"""Try the output command on a blank frame, so that whatever cannot work fails before the long work starts."""

from pathlib import Path

import numpy as np

from vsr_cli.media import ffmpeg
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.probe import OtherStream, Source
from vsr_cli.media.output import nut
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.output.mux import Passenger, Timing, output_command
from vsr_cli.media.output.pipe_remux import Relay


def rehearse(
    source: Source, encoding: Encoding, timing: Timing, scratch: Path, relay: Relay | None = None
) -> tuple[list[Passenger], list[str]]:
    """The streams that the output will carry, and warnings of those it cannot carry as they are.

    Raises FfmpegError if the video itself cannot be written.
    """
    container = encoding.container

    def attempt(passengers: list[Passenger]) -> None:
        target = ["-t", "1", *["-update", "1"] * (container.muxer == "image2"), ffmpeg.url(scratch)]
        command = output_command(source, encoding, timing, passengers, 0, False, 1, target)
        if passengers and not relay:  # or ffmpeg would read to the end in search of a subtitle
            at = command.index(source.location.url) - 1
            command[at:at] = ["-t", "1"]
        try:
            with ffmpeg.running(encoding.program, command) as pipe, nut.writing(pipe) as carrier:
                blank = [np.zeros((1, 1), np.uint8)] * len(encoding.layout.shapes((1, 1)))
                writer = nut.FrameWriter(carrier, encoding, timing.time_base, timing.rate)
                if relay:
                    relay.attach(carrier, passengers)
                writer.write(blank, 0)
        finally:
            scratch.unlink(missing_ok=True)

    def attempt_video() -> None:
        try:
            attempt([])
        except FfmpegError as error:
            raise FfmpegError(f"a trial frame of {encoding.shape[1]}x{encoding.shape[0]} failed: {error}") from error

    def works(passenger: Passenger) -> bool:
        try:
            attempt([passenger])
        except FfmpegError:
            return False
        return True

    def choices(stream: OtherStream) -> list[Passenger]:
        if relay and not relay.can_carry(stream):
            return []
        codecs = {"audio": container.audio, "subtitle": container.subtitles}.get(stream.kind, ())
        copyable = not container.only or stream.codec in container.only
        return [Passenger(stream, codec) for codec in ("copy",) * copyable + codecs]

    streams = sorted((s for s in source.others if s.kind != "derived"), key=lambda s: s.kind == "attachment")
    if container.video_only:
        attempt_video()
        sound = any(s.kind == "audio" for s in streams)
        return [], ["this format holds only video, so the sound is dropped"] * sound
    passengers = [option for stream in streams for option in choices(stream)[:1]]
    try:
        attempt(passengers)
    except FfmpegError:
        attempt_video()
        passengers = [found for stream in streams if (found := next(filter(works, choices(stream)), None))]
        attempt(passengers)
    codecs = {passenger.stream: passenger.codec for passenger in passengers}
    return passengers, [
        f"{s.kind} stream {s.index} ({s.codec}) does not fit this format; it is "
        + (f"converted to {codecs[s]}" if s in codecs else "dropped")
        for s in streams
        if codecs.get(s) != "copy"
    ]
