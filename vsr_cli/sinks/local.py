"""Run segments on this machine, several at once where cores and memory allow."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from vsr_cli import machine, parallel
from vsr_cli.observer import Observer
from vsr_cli.planning import limits
from vsr_cli.processes import map_in_workers
from vsr_cli.sinks.segment import Segment, render
from vsr_cli.sinks.video import VideoJob

# Between these numbers of output pixels, the next segment starts while the encoder finishes its last frames.
_LEAST_OVERLAPPED, _MOST_OVERLAPPED = 300_000, 2_200_000
_MOST_FOR_PROCESSES = 130_000  # pixels of a source frame
_WORTH_STARTING = 2  # core-seconds of work that each process must have


class _Abandoned(Exception):
    """Another segment has failed."""


def _processes(job: VideoJob, segments: Sequence[Segment]) -> int:
    """Return how many processes should share the segments. On small frames, threads mostly wait for Python's lock."""
    if math.prod(job.info.shape) > _MOST_FOR_PROCESSES or job.plan.config.model:
        return 1
    work = job.plan.chain.cost * sum(len(segment.wanted[0]) for segment in segments)
    fitting = limits.segments_that_fit(job.info.shape, job.plan.shape, machine.memory())
    return min(parallel.threads(), len(segments) // 2, int(work / _WORTH_STARTING), fitting)


def segments_at_once(job: VideoJob) -> int:
    """Return how many segments this machine would render side by side."""
    return limits.segments_at_once(job.info.shape, job.plan.shape, parallel.threads(), machine.memory())


def _render_told(job: VideoJob, segment: Segment, threads: int, observer: Observer) -> None:
    render(job, segment, threads, observer.advance)


def run_locally(job: VideoJob, segments: Sequence[Segment], observer: Observer) -> None:
    """Render the segments here. If one fails, the others stop at their next frame."""
    at_once = segments_at_once(job)
    if (count := _processes(job, segments)) > 1:
        calls = [partial(_render_told, job, segment, encoder_threads(at_once)) for segment in segments]
        with closing(map_in_workers(calls, count, observer)) as results:
            if death := next(filter(None, results), None):
                raise death
        return
    failed, turns = threading.Event(), threading.Semaphore(at_once)

    def run(segment: Segment) -> None:
        left = len(segment.shown)

        def advance() -> None:
            nonlocal left
            if failed.is_set():
                raise _Abandoned
            observer.advance()
            if (left := left - 1) == 0:  # only the encoder is still busy, so the next segment may start
                turns.release()

        turns.acquire()
        try:
            if not failed.is_set():
                render(job, segment, encoder_threads(at_once), advance)
        except _Abandoned:
            pass
        except BaseException:
            failed.set()
            raise
        finally:
            if left:
                turns.release()

    # A second encoder's look-ahead is affordable only for modest frames.
    with ThreadPoolExecutor(at_once + (_LEAST_OVERLAPPED < math.prod(job.plan.shape) < _MOST_OVERLAPPED)) as pool:
        try:
            list(pool.map(run, segments))
        except BaseException:  # such as Ctrl-C in a Python program, which would otherwise wait for the segment
            failed.set()
            raise


def encoder_threads(at_once: int = 1) -> int:
    """Return the threads for each encoder: half as many again as its cores, which is what x264 would choose."""
    return min(max(3 * parallel.threads() // (2 * at_once), 1), 16)
