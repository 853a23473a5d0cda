"""Write a chain's results in one pass, as they come."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

from vsr_cli.arrays import Array
from vsr_cli.media import ffmpeg
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import Output, output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.observer import Observer
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.sinks.local import encoder_threads
from vsr_cli.sinks.video import VideoJob
from vsr_cli.sources.base import Source
from vsr_cli.sources.pipe import PipedVideo


def _store_all(
    job: VideoJob,
    results: Iterator[tuple[FrameTime, list[Array]]],
    source: Source,
    store: Callable[[list[Array], int], None],
    observer: Observer,
) -> None:
    """Store each result at its time, and again wherever the format needs that to keep it on show."""
    clock = job.clock
    last: tuple[list[Array], int] | None = None
    waiting: deque[FrameTime] = deque()
    starts = clock.starts(iter(waiting.popleft, None))
    for frame_time, values in results:
        waiting.append(frame_time)
        if (time := next(starts)) is not None:
            if last:
                for repeat in clock.repeats(last[1], time, False):
                    store(last[0], repeat)
            store(values, time)
            last = values, time
        observer.advance()
    if last:  # this way, no format is told how long the last frame lasts
        untimed = replace(clock, container=replace(clock.container, holds_duration=False))
        for repeat in untimed.repeats(last[1], clock.time(source.end), True):
            store(last[0], repeat)


def write_stream(
    job: VideoJob,
    source: Source,
    results: Iterator[Frame],
    output: Output,
    target: list[str],
    remux: PipeRemux | None,
    observer: Observer,
) -> int:
    """Encode the results to the target, which is ffmpeg's arguments for it. Return how many frames were stored."""
    first = next(job.clock.starts(Schedule(job.plan.chain, source.times).output), 0) or 0
    stored = 0
    with (
        ffmpeg.running(job.encoding.program, output_command(output, target, encoder_threads(), first)) as pipe,
        nut.writing(pipe) as muxer,
        closing(job.code_values(results)) as converted,
        ExitStack() as reading,
    ):
        if isinstance(source, PipedVideo):
            reading.callback(source.reader.interrupt)  # first, or closing the results could wait for a stalled pipe
        writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
        forward = remux.attach(muxer, output.mappings) if remux else lambda _: None

        def store(values: list[Array], time: int) -> None:
            nonlocal stored
            forward(time * job.timing.time_base)
            writer.write(values, time)
            stored += 1

        _store_all(job, converted, source, store, observer)
        forward(None)
    return stored
