"""Put the finished segments and the source's other streams together, check the whole, and publish it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from vsr_cli.media import ffmpeg, sequences
from vsr_cli.media.output import chapters, nut, patches, stand_ins
from vsr_cli.media.output.captions import as_scc, by_frame
from vsr_cli.media.output.losses import caption_route
from vsr_cli.media.output.mux import Output, output_command
from vsr_cli.media.output.preflight import preflight
from vsr_cli.sinks.local import encoder_threads
from vsr_cli.sinks.segment import Segment
from vsr_cli.sinks.video import VideoJob
from vsr_cli.sinks.workspace import Workspace, partial_in, publish, refuse_existing
from vsr_cli.sources.scan import Scan


class Target:
    """The temporary file, or the numbered files, that ffmpeg writes before they get the output's name."""

    def __init__(self, job: VideoJob, workspace: Workspace) -> None:
        self._job, self._output, self._partial = job, workspace.output, partial_in(workspace.folder)
        self._numbered = job.encoding.container.muxer == "image2"
        self._pieces = sequences.Sequence(workspace.folder, f"{self._partial.stem}-", 1, ".part")
        self.arguments = (
            ["-start_number", "1", f"file:{self._pieces.escaped()}"] if self._numbered else [ffmpeg.url(self._partial)]
        )

    def _check(self, frames: int) -> None:
        """Raise an error unless the file holds that many frames."""
        codec = self._job.encoding.codec
        if codec == "webp" and not self._numbered:  # it merges repeated frames, and not every PyAV can read it
            return
        form = "mpegts" if self._job.encoding.container.muxer == "mpegts" else None  # a tiny one is not recognised
        found = len(self._pieces.numbers()) if self._numbered else nut.count_packets(self._partial, form)
        # Theora writes a repeated frame as an empty packet; an AVIF's first stream is its still picture.
        if found != frames and not (0 < found < frames and (codec == "theora" or self._output.suffix == ".avif")):
            raise ffmpeg.FfmpegError(f"it came out with {max(found, 0)} frames of {frames}")

    def publish(self, frames: int, overwrite: bool, seconds: Fraction | None = None) -> None:
        """Check the file, add what ffmpeg cannot write, and give it the output's name."""
        self._check(frames)
        if self._job.encoding.boxes:
            patches.add_to_sample_entry(self._partial, self._job.encoding.boxes)
        if seconds and self._job.encoding.container.muxer == "webp":
            patches.set_webp_duration(self._partial, round(1000 * seconds))
        source = self._job.info
        if source.profile and not self._job.converts_profile:
            patches.add_profile(self._partial, source.profile)
        if not self._numbered:
            publish(self._partial, self._output, overwrite)
            return
        names = sequences.Sequence.of(self._output)
        if not overwrite and (taken := names.numbers()):
            raise refuse_existing(names.path(taken[0]))
        for number in names.numbers():  # what is left of a longer sequence would be read as part of this one
            if not 1 <= number <= frames:
                names.path(number).unlink()
        # The first picture comes last: while it is missing, the sequence counts as unfinished.
        for number in range(frames, 0, -1):
            publish(self._pieces.path(number), names.path(number), overwrite)


def with_other_streams(output: Output, scan: Scan, folder: Path) -> Output:
    """Write a file's other streams and chapters to a folder on the output's clock, and try the output with them."""
    source, placements = output.source, scan.placements
    files = stand_ins.write(output, partial_in(folder), placements, scan.begin)
    span = float((scan.keys[0].key_pts or 0) * source.time_base), float(scan.times[-1] * source.time_base)
    if output.encoding.container.holds_chapters and (text := chapters.as_metadata(output, placements, span)):
        (path := partial_in(folder)).write_bytes(text)
        output = replace(output, chapters=path)
    has_splices = bool(scan.splices or source.parts or source.location.has_own_clock)
    return preflight(output, partial_in(folder), files, has_splices)


def join(
    job: VideoJob, output: Output, segments: Sequence[Segment], end: int, scan: Scan, workspace: Workspace
) -> Callable[[bool], None]:
    """Write the whole output. Return a function that checks and publishes it, given whether it may overwrite.

    `end` is when the last frame stops being shown.
    """
    captions = [(job.clock.time(time * job.info.time_base), data) for time, data in scan.captions]
    target, times, timing = Target(job, workspace), [time for segment in segments for time in segment.times], job.timing
    route = caption_route(output) if captions else None
    if route == "subtitles":
        output = replace(output, subtitles=partial_in(workspace.folder))
        assert output.subtitles
        output.subtitles.write_bytes(as_scc(captions, timing.time_base))
    command = output_command(output, target.arguments, encoder_threads(), times[0], (times[-1], end, len(times) - 1))
    pieces = [(segment.path, segment.times) for segment in segments]
    with ffmpeg.running(job.encoding.program, command) as pipe, nut.writing(pipe) as muxer:
        nut.concatenate(
            muxer, pieces, (timing.time_base, timing.rate), by_frame(captions, times) if route == "video" else {}
        )
    return partial(target.publish, len(times), seconds=(end - times[0]) * timing.time_base)
