"""Run segments on this machine, several at once where cores and memory allow."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from vsr_cli import parallel
from vsr_cli.jobs import limits
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.request import Observer
from vsr_cli.jobs.segment import Segment, render


class _Abandoned(Exception):
    """Another segment has failed."""


def run_here(job: Job, segments: Sequence[Segment], observer: Observer) -> None:
    at_once = limits.segments_at_once(job.source.shape, job.shape, parallel.threads(), limits.memory())
    failed = threading.Event()

    def advance() -> None:
        if failed.is_set():
            raise _Abandoned
        observer.advance()

    def run(segment: Segment) -> None:
        try:
            if not failed.is_set():
                render(job, segment, encoder_threads(at_once), advance)
        except _Abandoned:
            pass
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(at_once) as pool:
        list(pool.map(run, segments))


def encoder_threads(at_once: int = 1) -> int:
    return min(max(parallel.threads() // at_once, 1), 16)
