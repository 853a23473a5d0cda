"""Run the job for one file on behalf of a Python program, which gets a result or an exception."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.batch import run_batch
from vsr_cli.jobs.paths import is_folder, pair_outputs
from vsr_cli.observer import Observer
from vsr_cli.settings.request import PIPE, Request


@dataclass(frozen=True)
class Progress:
    """How far one step of a job has come."""

    step: str
    """Such as "Reading", the output's name while its frames are made, or "Joining"."""
    done: int
    """Frames, or a large picture's tiles. A resumed job starts above zero."""
    total: int | None
    """None if it is not known."""


@dataclass(frozen=True)
class Result:
    """What a job did. The fields are those of a file's entry in `--report`."""

    output: Path
    status: str
    """Either "done", or "skipped" if the output existed or the input was large enough already."""
    method: str | None
    size: tuple[int, int] | None
    """Width, then height."""
    frames: int | None
    warnings: list[str]
    estimates: dict[str, Any]


class _Callback(Observer):
    """Passes progress to the caller's function, one call at a time, and remembers any exception that it raises."""

    def __init__(self, progress: Callable[[Progress], object] | None) -> None:
        self._progress, self._lock = progress, threading.Lock()
        self._latest = Progress("", 0, None)
        self.error: Exception | None = None

    def stage(self, title: str, total: int | None = None, done: int = 0) -> None:
        with self._lock:
            self._tell(Progress(title, done, total))

    def advance(self, frames: int = 1) -> None:
        with self._lock:
            self._tell(Progress(self._latest.step, self._latest.done + frames, self._latest.total))

    def _tell(self, progress: Progress) -> None:
        self._latest = progress
        try:
            if self._progress:
                self._progress(progress)
        except Exception as error:
            self.error = self.error or error
            raise SrError("stopped by its progress function") from error


def run_file(source: str, output: str, request: Request, progress: Callable[[Progress], object] | None) -> Result:
    """Run the job. An exception from `progress` stops it, keeps its finished segments, and is raised here."""
    if PIPE in (source, output) or not output or is_folder(output):
        raise UsageError(f"{source} to {output}: give one input and one output file; write ./- for a file named -")
    outcomes, observer = pair_outputs([source], output, request, []), _Callback(progress)
    if len(outcomes) > 1 or outcomes[0].output != output:
        raise UsageError(f"{source}: is a folder; call this once for each file in it")
    (outcome,) = run_batch(outcomes, output, request, observer)
    if observer.error:
        raise observer.error
    if outcome.error:
        raise SrError(outcome.error)
    for message in outcome.warnings:
        warnings.warn(f"{source}: {message}", stacklevel=4)
    return Result(
        Path(output), outcome.status, outcome.method, outcome.size, outcome.frames, outcome.warnings, outcome.estimates
    )
