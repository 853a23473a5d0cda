"""Run segments on a Dask cluster whose workers share the input and the work folder."""

import contextlib
import logging
import os
import time
from collections.abc import Sequence
from typing import Any

from vsr_cli import __version__
from vsr_cli.errors import SrError, UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.observer import Observer
from vsr_cli.sinks.local import encoder_threads, segments_at_once
from vsr_cli.sinks.segment import Segment, render
from vsr_cli.sinks.video import VideoJob

_PATIENCE = 10  # seconds to wait for the scheduler, and then for a first worker
_REPLACEMENT = 60  # seconds to wait when the last worker is lost; enough for one to restart


def run_on_cluster(address: str, job: VideoJob, segments: Sequence[Segment], observer: Observer) -> None:
    """Render the segments on the cluster at that address, and turn each way in which it can fail into a clear error."""
    try:
        import distributed
    except ImportError as error:
        raise UsageError('--scheduler needs Dask: install sr with its "cluster" extra') from error
    if not segments:
        return
    for library in "distributed", "distributed.client", "tornado", "tornado.application", "asyncio":
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SrError(f"{address}: no Dask scheduler answers there; start one with `dask scheduler`") from error
    gone = SrError(f"{address}: the scheduler went away; run the command again to carry on")
    try:
        try:
            client.wait_for_workers(1, _PATIENCE)
        except TimeoutError as error:
            raise SrError(f"{address}: the scheduler has no workers; start one with `dask worker {address}`") from error
        _check_workers(client, address, job, segments[0])
        # x264's frames depend on its thread count, so workers use the count that a run here would.
        threads = encoder_threads(segments_at_once(job))
        futures = {client.submit(_work, __version__, job, s, threads, pure=False): s for s in segments}
        _wait(client, address, futures, observer)
    except distributed.KilledWorker as error:
        raise SrError(f"{address}: a segment killed every worker it was given to; they may lack memory") from error
    except SrError:
        raise
    except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise gone from error
    except Exception as error:  # a client without its scheduler fails in many ways
        if client.status == "running" and client.scheduler and not _is_lost(client):
            raise
        raise gone from error
    finally:
        with contextlib.suppress(Exception):
            client.close(_PATIENCE)


def _is_lost(client: Any) -> bool:
    try:
        client.nthreads()
    except (OSError, AttributeError):
        return True
    return False


def _wait(client: Any, address: str, futures: dict[Any, Segment], observer: Observer) -> None:
    """Wait for the segments, but give up if no worker is left. Dask itself would wait for ever."""

    def states_of_workers(dask_scheduler: Any) -> list[str]:
        return [worker.status.name for worker in dask_scheduler.workers.values()]

    deserted: float | None = None
    while futures:
        time.sleep(0.1)
        for future, status in [(future, future.status) for future in futures]:
            if status == "finished":  # fetching its result would wait for ever if its worker has just been lost
                observer.advance(len(futures.pop(future).shown))
            elif status in ("error", "cancelled"):
                future.result()
        states = set(client.run_on_scheduler(states_of_workers)) if futures else set()
        paused = states == {"paused"}
        if not futures or states - {"paused"}:
            deserted = None
        elif deserted is None:
            deserted = time.monotonic()
            lack = "every worker is paused for want of memory" if paused else "no worker is left"
            observer.warn(f"{address}: {lack}; waiting {_REPLACEMENT:g} s for another")
        elif time.monotonic() - deserted > _REPLACEMENT:
            remedy = "give the workers more memory" if paused else "start one"
            raise SrError(f"{address}: no worker came back; {remedy}, and run the command again to carry on")


def _check_workers(client: Any, address: str, job: VideoJob, segment: Segment) -> None:
    """Refuse a cluster that has another version of sr, or that cannot reach the job's files."""

    def version() -> str:  # a local function travels whole, so it runs even where sr is missing
        try:
            import vsr_cli
        except ImportError:
            return "not installed"
        return vsr_cli.__version__

    if (theirs := client.run_on_scheduler(version)) != __version__:  # it unpickles every task
        raise SrError(f"{address}: sr is {theirs} on the scheduler and {__version__} here; install the same version")
    for worker, theirs in client.run(version).items():
        if theirs != __version__:
            raise SrError(f"worker {worker}: sr is {theirs} there and {__version__} here; install the same version")
    for worker, problem in client.run(_problem, job, segment).items():
        if problem:
            raise SrError(f"worker {worker}: {problem}")


def _problem(job: VideoJob, segment: Segment) -> str | None:
    """Return why this machine cannot render a segment, or None if it can."""
    source = job.info.location.path
    source = os.path.dirname(source).replace("%%", "%") if job.info.location.format == "image2" else source
    needed = {source: os.R_OK, str(segment.path.parent): os.W_OK}
    needed |= {str(job.plan.config.model.path): os.R_OK} if job.plan.config.model else {}
    for path, access in needed.items():
        if not os.access(path, access):
            return f"cannot reach {path}; every worker needs the inputs and the output's folder at the same path"
    try:
        ffmpeg.executable(job.encoding.program)
    except SrError as error:
        return str(error)
    return None


def _work(version: str, job: VideoJob, segment: Segment, threads: int) -> None:
    """Render a segment on a worker. It is checked again, since it may have joined after the others."""
    import distributed

    worker = distributed.get_worker()
    if problem := (
        f"sr is {__version__} there and {version} here" if version != __version__ else _problem(job, segment)
    ):
        raise SrError(f"worker {worker.address}: {problem}")
    if not segment.is_finished():  # Dask runs a task again when the worker that held its result is lost
        render(job, segment, threads)
