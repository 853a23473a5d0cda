"""Do a batch in other processes, so that a crash costs only one file, and small files share the cores well."""

import contextlib
import os
import pickle
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from vsr_cli import machine, parallel
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.jobs.paths import with_folders
from vsr_cli.observer import Observer
from vsr_cli.processes import WorkerDied, map_in_workers
from vsr_cli.settings.request import Request

if TYPE_CHECKING:
    from vsr_cli.planning.method_config import MethodConfig

_SMALL_BYTES = 4_000_000  # in a file this small, much of the work is a start and an end that use one core
_WORKER_BYTES = 3_000_000_000  # of memory; even a small file may hold a few large frames
_FEWEST_IN_A_ROW = 4  # small files, for which it pays to start more workers


@cache
def _config(request: bytes, picture: bool) -> "MethodConfig":
    from vsr_cli.jobs.batch import config_for

    return config_for(pickle.loads(request), picture)  # once for each worker, since it loads and tries a user's model


def _run_one(outcome: Outcome, output: str, request: bytes, observer: Observer) -> Outcome:
    from vsr_cli.jobs.batch import run_one  # the first process need never load the heavy modules

    return run_one(outcome, output, pickle.loads(request), partial(_config, request), observer, is_alone=False)


class _WithoutProgress(Observer):
    """Passes on all but the progress, of which several files at once would make a jumble."""

    def __init__(self, observer: Observer) -> None:
        for name in "warn", "advise", "kernel", "detail":
            setattr(self, name, getattr(observer, name))


def _is_small(outcome: Outcome, request: Request) -> bool:
    is_alone = request.scheduler or request.settings.model or request.dry_run  # these share a device, or time it
    return not is_alone and os.path.isfile(outcome.input) and os.path.getsize(outcome.input) < _SMALL_BYTES


def _run(outcomes: list[Outcome], output: str, request: Request, count: int, observer: Observer) -> Iterator[Outcome]:
    """Yield the outcomes of these files, which that many workers share."""
    calls = [partial(_run_one, outcome, output, pickle.dumps(request)) for outcome in outcomes]
    with contextlib.ExitStack() as folders:
        # A worker whose file fails would remove a new folder that another is about to write to.
        for outcome in outcomes if count > 1 and output else ():
            with contextlib.suppress(OSError):  # the worker will say why
                folders.enter_context(with_folders(Path(outcome.output)))
        results = map_in_workers(calls, count, _WithoutProgress(observer) if count > 1 else observer)
        for result, outcome in zip(folders.enter_context(contextlib.closing(results)), outcomes, strict=True):
            if isinstance(result, WorkerDied):
                outcome.status, outcome.error = "failed", f"{outcome.input}: {result}"
            else:
                for name in outcome.__struct_fields__:
                    setattr(outcome, name, getattr(result, name))
            observer.advance(int(count > 1))
            yield outcome


def run_in_workers(outcomes: list[Outcome], output: str, request: Request, observer: Observer) -> Iterator[Outcome]:
    """Yield each file's outcome in turn, as `run_batch` does."""
    most, done = max(min(parallel.threads(), machine.memory() // _WORKER_BYTES), 1), 0
    rows = [(is_small, list(row)) for is_small, row in groupby(outcomes, lambda each: _is_small(each, request))]
    for is_shared, joined in groupby(rows, lambda row: most > 1 and row[0] and len(row[1]) >= _FEWEST_IN_A_ROW):
        chosen = [outcome for _, row in joined for outcome in row]
        if is_shared:
            observer.stage("Files", len(outcomes), done)
        yield from _run(chosen, output, request, min(most, len(chosen)) if is_shared else 1, observer)
        done += len(chosen)
