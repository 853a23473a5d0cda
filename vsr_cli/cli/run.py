"""Run a request from the command line, and print each file's result."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import messages
from vsr_cli.cli.progress import Display
from vsr_cli.cli.request import request_from
from vsr_cli.cli.windows import is_terminal
from vsr_cli.errors import UsageError
from vsr_cli.jobs.in_workers import run_in_workers
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.jobs.paths import pair_outputs
from vsr_cli.jobs.report import Report
from vsr_cli.jobs.sidecars import SUBTITLE_FILES
from vsr_cli.settings.request import PIPE, Request

_NAMED = 3


def execute(command: str, flags: dict[str, Any]) -> int:
    """Run a command over all of its inputs, and return the exit code."""
    request, output = request_from(command, flags), flags["output"] or ""
    if output == PIPE and is_terminal(sys.stdout) and not request.dry_run:
        raise UsageError("video is not written to a terminal; pipe it to another program, or give -o a file")
    if PIPE in flags["inputs"] and is_terminal(sys.stdin):
        raise UsageError("- reads video from a pipe, and standard input is a terminal")
    is_watched = flags["verbose"] or (messages.on_terminal() and not flags["quiet"])
    request = replace(request, advises=bool(is_watched or request.dry_run or flags["report"]))
    passed_over: list[str] = []
    outcomes = pair_outputs(flags["inputs"], output, request, passed_over)
    report = Report(flags["report"], request, outcomes, passed_over)
    try:
        with Display(flags["quiet"], flags["verbose"]) as display:
            display.holds_advice = request.dry_run
            if report.withheld:
                display.warn(report.withheld)
            _tell_passed_over(passed_over, display)
            for outcome in _runner(outcomes)(outcomes, output, request, display):
                _report(outcome, request, display)
                report.add(outcome)
    except BrokenPipeError:  # the reader has all it wants
        return 0
    finally:
        report.write()
    return max((outcome.exit_code for outcome in outcomes if outcome.status == "failed"), default=0)


def _runner(outcomes: list[Outcome]) -> Callable[[list[Outcome], str, Request, Display], Iterator[Outcome]]:
    """Return what does the work: other processes for a batch, or this one for a single file or for pipes."""
    if len(outcomes) > 1 and not any(Path(each.input).is_fifo() for each in outcomes):
        return run_in_workers
    from vsr_cli.jobs.batch import run_batch

    return run_batch


def _tell_passed_over(names: list[str], display: Display) -> None:
    """Warn of what a folder holds that is not worked on. With --verbose, all of it is named."""
    folders = [name for name in names if name.endswith(os.sep)]
    # Subtitle files go with their videos.
    files = [name for name in names if not name.endswith(os.sep) and Path(name).suffix.lower() not in SUBTITLE_FILES]
    for passed, why in (files, "as not a kind of file that this command reads"), (folders, "without --recursive"):
        if display.verbose:
            for name in passed:
                display.detail(f"{name}: passed over, {why}")
        elif passed:
            more = f" and {len(passed) - _NAMED} more" if len(passed) > _NAMED else ""
            display.warn(f"{', '.join(passed[:_NAMED])}{more}: passed over, {why}")


def _report(outcome: Outcome, request: Request, display: Display) -> None:
    """Print what became of one input."""
    if outcome.error:
        messages.print_error(outcome.error)
        return
    facts = [f"{outcome.reason}, skipped"] if outcome.status == "skipped" else [str(outcome.method)]
    if outcome.size:
        facts.append("{}x{}".format(*outcome.size))
    if outcome.segments and outcome.frames:
        facts.append(f"{outcome.frames} frames in {outcome.segments} segment{'s' * (outcome.segments > 1)}")
    if outcome.status == "done":
        facts.append(f"{outcome.seconds['total']:.1f} s")
    line = f"{outcome.input} -> {outcome.output}: {', '.join(facts)}"
    if not outcome.output:  # only the blur was asked for
        for entry in outcome.estimates.get("blur", []) if not request.save_blur else []:
            click.echo(json.dumps({"path": outcome.input, **entry}))
        return
    if outcome.status == "skipped" and outcome.reason != "exists" and not request.dry_run:
        display.warn(f"{outcome.input}: {outcome.reason}, so it is skipped")
    elif request.dry_run:
        advice = [f"Advice: it {each}." for each in outcome.advice]
        click.echo("\n  ".join(map(messages.plain, [line, *outcome.summary, *advice])))
    elif display.verbose or (messages.on_terminal() and not display.quiet):
        messages.info(line)
