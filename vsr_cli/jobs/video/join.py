"""Put the finished segments and the source's other streams together, check the whole, and publish it."""

from collections.abc import Sequence
from pathlib import Path

from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.local import encoder_threads
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.jobs.workspace import Workspace, partial_in, publish, refuse_existing
from vsr_cli.media import ffmpeg, sequences
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import StreamMapping, output_command


class Target:
    """Where the output command writes, and how that gets its name."""

    def __init__(self, job: VideoJob, workspace: Workspace) -> None:
        self._output, self._partial = workspace.output, partial_in(workspace.folder)
        self._numbered = job.encoding.container.muxer == "image2"
        self._pieces = sequences.Sequence(workspace.folder, f"{self._partial.stem}-", 1, ".part")
        self.arguments = (
            ["-start_number", "1", f"file:{self._pieces.escaped()}"] if self._numbered else [ffmpeg.url(self._partial)]
        )

    def publish(self, frames: int, overwrite: bool) -> None:
        found = len(self._pieces.numbers()) if self._numbered else nut.count_packets(self._partial)
        if found != frames:
            raise ffmpeg.FfmpegError(f"it came out with {max(found, 0)} frames of {frames}")
        if not self._numbered:
            publish(self._partial, self._output, overwrite)
            return
        names = sequences.Sequence.of(self._output)
        if not overwrite and (taken := [number for number in names.numbers() if 1 <= number <= frames]):
            raise refuse_existing(names.path(taken[0]))
        # The first picture comes last: while it is missing, the sequence counts as unfinished.
        for number in range(frames, 0, -1):
            publish(self._pieces.path(number), names.path(number), overwrite)


def join(
    job: VideoJob,
    segments: Sequence[Segment],
    end: int,
    mappings: list[StreamMapping],
    workspace: Workspace,
    overwrite: bool,
) -> None:
    """`end` is when the last frame stops being shown."""
    target = Target(job, workspace)
    frames = sum(len(segment.times) for segment in segments)
    first, last = segments[0].times[0], (segments[-1].times[-1], end, frames - 1)
    command = output_command(job.output(mappings), target.arguments, encoder_threads(), first, last)
    pieces: list[tuple[Path, Sequence[int]]] = [(segment.path, segment.times) for segment in segments]
    with ffmpeg.running(job.encoding.program, command) as pipe, nut.writing(pipe) as muxer:
        nut.concatenate(muxer, pieces, job.timing.time_base, job.timing.rate)
    target.publish(frames, overwrite)
