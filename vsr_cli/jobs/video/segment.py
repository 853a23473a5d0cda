"""Read one range of a scanned video, run it through the chain, and render it into a file of its own."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.estimate.fields import ORDERS
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.stamp import changed_while_read, stamp_of
from vsr_cli.jobs.workspace import partial_in, publish
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.decode import SeekPoint, checksum, frames_from
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import segment_command
from vsr_cli.pipeline.chain import Chain, Schedule
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.stages.restore import Restore


def source_times(job: VideoJob, scan: Scan) -> list[FrameTime]:
    """Return the time, the cadence code and the field order of every frame that was scanned."""
    seconds = [time * job.source.time_base for time in scan.times]
    orders = job.cadence.order, ORDERS[job.cadence.order == ORDERS[0]]
    return [
        FrameTime(index, seconds[index], seconds[index + 1] - seconds[index], code, orders[swaps % 2])
        for index, code in enumerate(job.cadence.codes)
        for swaps in [bisect_right(scan.swaps, index)]
    ]


@dataclass(frozen=True)
class Segment:
    """A range of source frames with its context. It holds all that a worker needs besides the job."""

    begin: int | None
    seek_point: SeekPoint
    skip: int
    """The number, as decoded, of the first source frame that is read."""
    read: Sequence[FrameTime]
    checksums: Sequence[int]
    """The checksums of the frames that are read, as the scan saw them."""
    wanted: Sequence[range]
    """For each stage, the source frames whose results are needed."""
    results: range
    """The numbers of its frames among all that the chain makes."""
    path: Path = Path()
    shown: Sequence[list[int]] = ()
    """For each of its frames, the times at which it is stored: mostly just one."""
    blur: Array | None = None
    """The kernel that `sr blind` found for it."""
    stamp: str = ""
    """The input's stamp when it was scanned."""
    is_damaged: bool = False

    @classmethod
    def of(cls, scan: Scan, chain: Chain, schedule: Schedule, sources: range, reach: int = 0) -> "Segment":
        """Plan the reading for the results of those source frames. The method gets at least `reach` frames each way."""
        contexts = [
            (max(stage.context[0], least), max(stage.context[1], least))
            for stage in chain.stages
            for least in [reach if isinstance(stage, Restore) else 0]
        ]
        read, wanted = schedule.needs(contexts, sources)
        skip, part = scan.first + read.start, slice(read.start, read.stop)
        seek_point = scan.keys[bisect_right(scan.keys, skip, key=attrgetter("key_index")) - 1]
        frames = schedule.source[part], scan.checksums[part]
        return cls(
            scan.begin, seek_point, skip, *frames, wanted, schedule.results_of(sources), is_damaged=scan.damaged > 0
        )

    @property
    def times(self) -> list[int]:
        """Return every time at which one of the segment's frames is stored."""
        return [time for times in self.shown for time in times]

    def decoded(self, job: VideoJob, matches: list[bool] | None = None) -> Iterator[Frame]:
        """Yield the source frames that it reads. `matches` is told whether each is the one that the scan saw."""
        frames = frames_from(job.source, job.salvage, self.begin, self.seek_point, self.skip, len(self.read))
        for index, (frame, time) in enumerate(zip(frames, self.read, strict=False)):
            if matches is not None and self.checksums:
                matches.append(checksum(frame) == self.checksums[index])
            yield job.as_frame(frame, time)

    def is_finished(self) -> bool:
        """Return whether its file is on disk with all its frames."""
        return self.path.exists() and nut.count_packets(self.path) == len(self.times)


def _read_the_scanned_input(job: VideoJob, segment: Segment, matches: list[bool]) -> bool:
    """Return whether the frames that were just read are those of the input that the segment will be named after."""
    if segment.stamp and stamp_of(job.source) == segment.stamp:
        return True
    if not matches:  # an older plan has no checksums
        return not segment.stamp
    # A decoder hides damage with what it has seen, so after a seek some frames of a damaged input come out otherwise.
    return 2 * sum(matches) > len(matches) if segment.is_damaged else all(matches)


def render(job: VideoJob, segment: Segment, encoder_threads: int, advance: Callable[[], None] = lambda: None) -> None:
    """Write the segment's file. It appears only once its frames are all there, on disk, and of the right input."""
    if segment.blur is not None:
        job = job.with_blur(segment.blur)
    partial, count, matches = partial_in(segment.path.parent), 0, list[bool]()
    command = segment_command(job.encoding, job.timing, encoder_threads, ffmpeg.url(partial))
    try:
        with (
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.code_values(job.chain(segment.decoded(job, matches), segment.wanted))) as results,
        ):
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            zero = segment.times[0]
            for (_, values), times in zip(results, segment.shown, strict=False):
                for time in times:
                    writer.write(values, time - zero)
                count += len(times)
                advance()
        if count != len(segment.times) or not _read_the_scanned_input(job, segment, matches):
            raise changed_while_read(job.source)
        if (written := nut.count_packets(partial)) != count:
            raise ffmpeg.FfmpegError(f"the encoder gave {max(written, 0)} frames for {count}")
        publish(partial, segment.path, overwrite=True)
    finally:
        partial.unlink(missing_ok=True)
