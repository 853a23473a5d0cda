"""Process a batch of files. A failure does not stop the others."""

import contextlib
import errno
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from vsr_cli.errors import LargeEnough, SrError, UsageError, reason
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.image.run import run_image
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.jobs.paths import check_side_output, makes_picture, with_folders
from vsr_cli.jobs.video.run import run_video
from vsr_cli.media import sequences
from vsr_cli.media.input import disc
from vsr_cli.methods import find_method
from vsr_cli.observer import Observer
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.sinks.workspace import check_writable, has_unfinished, refuse_existing, unwritable


def run_batch(outcomes: list[Outcome], output: str, request: Request, observer: Observer) -> Iterator[Outcome]:
    """Yield each file's outcome as it ends. A failure does not stop the rest."""
    configs = {
        kind: config_for(request, kind) for kind in {makes_picture(o.input, request, o.output) for o in outcomes}
    }
    return (
        run_one(outcome, output, request, configs.__getitem__, observer, len(outcomes) == 1) for outcome in outcomes
    )


def config_for(request: Request, picture: bool) -> MethodConfig:
    """Return the method for a request's pictures or videos, or raise a UsageError if it could suit no file."""
    config = MethodConfig.for_request(request, picture)
    if request.command == "blind" and ("blur" not in find_method(config.name).honours or config.blur is not None):
        raise UsageError("sr blind finds the blur, so it needs a method that takes one and a preset that gives none")
    return config


def run_one(
    outcome: Outcome,
    output: str,
    request: Request,
    configs: Callable[[bool], MethodConfig],
    observer: Observer,
    is_alone: bool,
) -> Outcome:
    """Do one file's work, and return its outcome. `configs` gives the method for a picture, or for a video."""
    config = configs(picture := makes_picture(outcome.input, request, outcome.output))
    own = replace(request, title=outcome.title) if outcome.title else request
    work = partial(run_image if picture else run_video, own, config, outcome, observer)
    first, numbered = Path(outcome.output), not picture and sequences.is_pattern(outcome.output)
    first = sequences.Sequence.of(first).path(1) if numbered else first
    try:
        _attempt(outcome, request, first, numbered or outcome.output != output, work)
    except UsageError as error:  # an option that does not suit this file may suit the next
        if is_alone:
            raise
        outcome.status, outcome.error, outcome.exit_code = "failed", f"{outcome.input}: {error}", error.exit_code
    return outcome


def _copy_dates(outcome: Outcome) -> None:
    """Give an output, or each of its numbered pictures, its input's times of access and modification."""
    if PIPE in (outcome.input, outcome.output) or not os.path.exists(outcome.input) or not outcome.output:
        return
    folder, outputs = disc.folder_of(outcome.input), [Path(outcome.output)]
    status = os.stat(disc.choose(outcome.input, outcome.title, None).video[0].path if folder else outcome.input)
    if not outputs[0].exists():
        numbered = sequences.Sequence.of(outcome.output)
        outputs = [numbered.path(number) for number in numbered.numbers()]
    try:
        for path in outputs:
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    except OSError as error:
        raise SrError(f"{outcome.output}: is written, but its date cannot be set: {reason(error)}") from error


def _attempt(outcome: Outcome, request: Request, first: Path, make_folders: bool, work: Callable[[], None]) -> None:
    """Do the work for one file, and record in `outcome` whether it was done, skipped or failed.

    `first` is the file whose presence means that the output exists.
    """
    output, folders = Path(outcome.output), contextlib.ExitStack()
    try:
        if outcome.output not in (PIPE, "") and os.path.lexists(first):
            if request.skip_existing:
                outcome.status, outcome.reason = "skipped", "exists"
                return
            if not request.overwrite:
                raise refuse_existing(first)
            if first.exists() and not first.is_file():
                raise SrError(f"{first}: is not an ordinary file, so it is not replaced; - writes to standard output")
        if any(map(os.path.isfile, output.parents)):  # Windows would say that something exists already
            raise unwritable(output, OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR)))
        if request.dry_run and outcome.output not in (PIPE, ""):
            check_writable(output, make_folders)
        elif make_folders:
            try:
                folders.enter_context(with_folders(output))
            except OSError as error:
                raise unwritable(output, error) from error
        for extra in filter(None, (request.save_blur, request.save_map)):
            check_side_output(extra, [], request.overwrite or has_unfinished(output))
        with timed(outcome, "total"):
            work()
        outcome.status = "planned" if request.dry_run else "done"
        if request.keep_dates and not request.dry_run:
            _copy_dates(outcome)
    except UsageError:
        raise
    except SrError as error:
        if isinstance(error, LargeEnough) and outcome.output != PIPE:  # a pipe's reader cannot do without
            outcome.status, outcome.reason = "skipped", str(error).removeprefix(f"{outcome.input}: ")
        else:
            outcome.status, outcome.error = "failed", str(error)
    except Exception as error:  # even a bug must not cost a night's batch its other files
        if os.environ.get("SR_TRACEBACK") or (isinstance(error, BrokenPipeError) and outcome.output == PIPE):
            raise
        cause = (
            "out of memory"
            if isinstance(error, MemoryError)
            else f"unexpected {type(error).__name__}: {reason(error)} (SR_TRACEBACK=1 shows where)"
        )
        outcome.status, outcome.error = "failed", f"{outcome.input}: {cause}"
    finally:
        folders.close()
