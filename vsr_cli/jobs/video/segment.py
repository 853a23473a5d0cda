"""Render one range of frames into a file of its own."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.estimate.fields import ORDERS
from vsr_cli.jobs.video.cadence import KINDS
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.workspace import partial_in, publish
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.decode import SeekPoint, frames_from
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import segment_command
from vsr_cli.methods.base import Frame


@dataclass(frozen=True)
class Segment:
    """All that a worker needs besides the job."""

    path: Path
    begin: int | None
    seek_point: SeekPoint
    skip: int  # the number, as decoded, of the first source frame that is read
    codes: str  # the cadence of those that are read, context included
    first: int  # the number of the first output frame that they become
    wanted: range  # of output frames
    orders: list[str]  # the field order of the frames that are read
    shown: Sequence[list[int]] = ()  # for each wanted frame, the times at which it is stored: mostly just one
    blur: Array | None = None  # that sr blind found

    @classmethod
    def of(cls, job: VideoJob, scan: Scan, span: tuple[int, int], context: tuple[int, int] = (0, 0)) -> "Segment":
        """`span` is of source frames, and `context` in output frames."""
        cadence, starts = job.cadence, job.cadence.starts
        wanted = range(starts[span[0]], starts[span[1]])
        low = min(max(bisect_right(starts, wanted.start - context[0]) - 1, 0), span[0])
        high = max(min(bisect_left(starts, wanted.stop + context[1]), scan.frames), span[1])
        # The deinterlacer reads further still, but makes nothing of those frames.
        before, after = min(cadence.reach, low), min(cadence.reach, scan.frames - high)
        codes, skip = "x" * before + cadence.codes[low:high] + "x" * after, scan.first + low - before
        seek_point = scan.keys[bisect_right(scan.keys, skip, key=attrgetter("key_index")) - 1]
        other = ORDERS[cadence.order == ORDERS[0]]
        orders = [(cadence.order, other)[bisect_right(scan.swaps, i) % 2] for i in range(low - before, high + after)]
        return cls(Path(), scan.begin, seek_point, skip, codes, starts[low], wanted, orders)

    @property
    def times(self) -> list[int]:
        return [time for own in self.shown for time in own]

    def decoded(self, job: VideoJob) -> Iterator[Frame]:
        frames = frames_from(job.source, job.salvage, self.begin, self.seek_point, self.skip, len(self.codes))
        video = any(code in KINDS["video"] for code in self.codes)
        return job.decoded(zip(frames, self.codes, self.orders, strict=False), self.wanted, self.first, video)

    def is_finished(self) -> bool:
        return self.path.exists() and nut.count_packets(self.path) == len(self.times)


def render(job: VideoJob, segment: Segment, encoder_threads: int, advance: Callable[[], None] = lambda: None) -> None:
    """The segment's file appears only once its frames are all there and on disk."""
    if segment.blur is not None:
        job = job.with_blur(segment.blur)
    partial, count = partial_in(segment.path.parent), 0
    command = segment_command(job.encoding, job.timing, encoder_threads, ffmpeg.url(partial))
    try:
        with (
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.restore(segment.decoded(job))) as results,
        ):
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            zero = segment.times[0]
            for values, times in zip(results, segment.shown, strict=False):
                for time in times:
                    writer.write(values, time - zero)
                count += len(times)
                advance()
        if count != len(segment.times):
            raise SrError(f"{job.source.name}: changed while it was being read; run the command again")
        if (written := nut.count_packets(partial)) != count:
            raise ffmpeg.FfmpegError(f"the encoder gave {max(written, 0)} frames for {count}")
        publish(partial, segment.path, overwrite=True)
    finally:
        partial.unlink(missing_ok=True)
