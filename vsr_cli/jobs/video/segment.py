"""Render one range of frames into a file of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.workspace import partial_in, publish
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.decode import Decoded, SeekPoint, frames_from
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import segment_command


@dataclass(frozen=True)
class Segment:
    """All that a worker needs besides the job."""

    path: Path
    begin: int | None
    seek_point: SeekPoint
    read: range  # the source's frames, context included
    wanted: range  # of the frames that those become
    times: list[int]
    blur: Array | None = None  # instead of the job's

    @classmethod
    def of(
        cls,
        job: VideoJob,
        scan: Scan,
        span: tuple[int, int],
        times: list[int],
        context: tuple[int, int],
        path: Path = Path(),
        blur: Array | None = None,
    ) -> "Segment":
        fields, (start, stop) = job.fields, span
        before, after = (-(-frames // fields) + fields - 1 for frames in context)  # deinterlacing needs one more
        low, high = max(start - before, 0), min(stop + after, scan.frames)
        read = range(scan.first + low, scan.first + high)
        seek_point = next(key for key in reversed(scan.keys) if key.key_index <= read.start)
        wanted = range((start - low) * fields, (stop - low) * fields)
        return cls(path, scan.begin, seek_point, read, wanted, times[start * fields : stop * fields], blur)

    def frames(self, job: VideoJob) -> Iterator[Decoded]:
        return frames_from(job.source, job.salvage, self.begin, self.seek_point, self.read.start, len(self.read))

    def is_finished(self) -> bool:
        return self.path.exists() and nut.count_packets(self.path) == len(self.times)


def render(job: VideoJob, segment: Segment, encoder_threads: int, advance: Callable[[], None] = lambda: None) -> None:
    """The segment's file appears only once its frames are all there and on disk."""
    if segment.blur is not None:
        job = replace(job, degradation=replace(job.degradation, blur=segment.blur))
    partial, count = partial_in(segment.path.parent), 0
    command = segment_command(job.encoding, job.timing, encoder_threads, ffmpeg.url(partial))
    try:
        with (
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.restore(segment.frames(job), segment.wanted)) as results,
        ):
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            for values, time in zip(results, segment.times, strict=False):
                count += 1
                writer.write(values, time - segment.times[0])
                advance()
        if count != len(segment.times):
            raise SrError(f"{job.source.name}: changed while it was being read; run the command again")
        if (written := nut.count_packets(partial)) != count:
            raise ffmpeg.FfmpegError(f"the encoder gave {max(written, 0)} frames for {count}")
        publish(partial, segment.path, overwrite=True)
    finally:
        partial.unlink(missing_ok=True)
