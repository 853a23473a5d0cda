"""Read one range of a scanned video, run it through the chain, and render it into a file of its own."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import msgspec

from vsr_cli.arrays import Array
from vsr_cli.media import ffmpeg
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import segment_command
from vsr_cli.sinks.video import VideoJob
from vsr_cli.sinks.workspace import partial_in, publish, write_whole
from vsr_cli.sources.file import Excerpt
from vsr_cli.sources.stamp import changed_while_read
from vsr_cli.stages.repair.tally import Tally, tally_of
from vsr_cli.stages.retime.interpolate import Interpolate

_TALLY = ".mended"


@dataclass(frozen=True)
class Segment:
    """A range of source frames with its context. It holds all that a worker needs besides the job."""

    excerpt: Excerpt
    wanted: Sequence[range]
    """For each stage, the source frames whose results are needed."""
    path: Path
    shown: Sequence[list[int]]
    """For each of its frames, the times at which it is stored: mostly just one."""
    blur: Array | None
    """The kernel that `sr blind` found for it."""
    loop_start: tuple[Excerpt, Sequence[range]] | None = None
    """At the end of an endless animation that gets new frames: `excerpt` and `wanted` for its first frame."""

    @property
    def times(self) -> list[int]:
        """Return every time at which one of the segment's frames is stored."""
        return [time for times in self.shown for time in times]

    @property
    def tally(self) -> Tally:
        """Return what the repairs did in it, once it is finished."""
        path = self.path.with_suffix(_TALLY)
        return msgspec.json.decode(path.read_bytes(), type=Tally) if path.exists() else []

    def is_finished(self) -> bool:
        """Return whether its file is on disk with all its frames."""
        return self.path.exists() and nut.count_packets(self.path) == len(self.times)


def render(job: VideoJob, segment: Segment, encoder_threads: int, advance: Callable[[], None] = lambda: None) -> None:
    """Write the segment's file. It appears only once its frames are all there, on disk, and of the right input."""
    chain = (job.plan if segment.blur is None else job.plan.with_blur(segment.blur)).chain
    if segment.loop_start:
        excerpt, wanted = segment.loop_start
        chain.stage_of(Interpolate).loop_start, *_ = chain.before(Interpolate)(excerpt.frames(), wanted)
    partial, count, matches = partial_in(segment.path.parent), 0, list[bool]()
    command = segment_command(job.encoding, job.timing, encoder_threads, ffmpeg.url(partial))
    try:
        with (
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.code_values(chain(segment.excerpt.frames(matches), segment.wanted))) as results,
        ):
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            zero = segment.times[0]
            for (_, values), times in zip(results, segment.shown, strict=False):
                for time in times:
                    writer.write(values, time - zero)
                count += len(times)
                advance()
        if count != len(segment.times) or not segment.excerpt.was_unchanged(matches):
            raise changed_while_read(job.info)
        if (written := nut.count_packets(partial)) != count:
            raise ffmpeg.FfmpegError(f"the encoder gave {max(written, 0)} frames for {count}")
        if mended := tally_of(chain, segment.wanted[-1]):
            write_whole(segment.path.with_suffix(_TALLY), msgspec.json.encode(mended), overwrite=True)
        publish(partial, segment.path, overwrite=True)
    finally:
        partial.unlink(missing_ok=True)
