"""Run segments on a Dask cluster whose workers share the input and the work folder."""

import logging
import os
from collections.abc import Sequence
from typing import Any

from vsr_cli import __version__
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.local import encoder_threads
from vsr_cli.jobs.request import Observer
from vsr_cli.jobs.segment import Segment, render

_PATIENCE = 10  # seconds to wait for the scheduler, and then for a first worker


def run_on_cluster(address: str, job: Job, segments: Sequence[Segment], observer: Observer) -> None:
    try:
        import distributed
    except ImportError as error:
        raise UsageError('--scheduler needs Dask: install sr with its "cluster" extra') from error
    if not segments:
        return
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SrError(f"{address}: no Dask scheduler answers there; start one with `dask scheduler`") from error
    with client:
        try:
            client.wait_for_workers(1, _PATIENCE)
        except TimeoutError as error:
            raise SrError(f"{address}: the scheduler has no workers; start one with `dask worker {address}`") from error
        try:
            _check_workers(client, job, segments[0])
            futures = {client.submit(_work, __version__, job, s, pure=False): s for s in segments}
            for future in distributed.as_completed(futures, loop=client.loop):
                future.result()
                observer.advance(len(futures[future].times))
        except distributed.KilledWorker as error:
            raise SrError(f"{address}: a segment killed every worker it was given to; they may lack memory") from error
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise SrError(f"{address}: the scheduler went away; run the command again to carry on") from error


def _check_workers(client: Any, job: Job, segment: Segment) -> None:
    def version() -> str:  # a local function travels whole, so it runs even where sr is missing
        try:
            import vsr_cli
        except ImportError:
            return "not installed"
        return vsr_cli.__version__

    for worker, theirs in client.run(version).items():
        if theirs != __version__:
            raise SrError(f"worker {worker}: sr is {theirs} there and {__version__} here; install the same version")
    for worker, problem in client.run(_problem, job, segment).items():
        if problem:
            raise SrError(f"worker {worker}: {problem}")


def _problem(job: Job, segment: Segment) -> str | None:
    source = job.source.location.url.removeprefix("file:")
    source = os.path.dirname(source).replace("%%", "%") if job.source.location.format else source
    for path, access in (source, os.R_OK), (segment.path.parent, os.W_OK):
        if not os.access(path, access):
            return f"cannot reach {path}; every worker needs the input and the output's folder at the same path"
    return None


def _work(version: str, job: Job, segment: Segment) -> None:
    """On a worker, which may have joined after the others were checked."""
    import distributed

    worker = distributed.get_worker()
    if problem := (
        f"sr is {__version__} there and {version} here" if version != __version__ else _problem(job, segment)
    ):
        raise SrError(f"worker {worker.address}: {problem}")
    if not segment.is_finished():  # Dask runs a task again when the worker that held its result is lost
        render(job, segment, encoder_threads(worker.state.nthreads))
