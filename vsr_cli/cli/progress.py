"""Show how a job is going: warnings anywhere, and a bar on a terminal."""

import textwrap
import time
import warnings
from typing import TYPE_CHECKING, Self

from vsr_cli import cleanup
from vsr_cli.cli import messages
from vsr_cli.observer import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

_shown: list["Progress"] = []


def clear() -> None:
    """Take the bar down and give the terminal its cursor back."""
    while _shown:
        _shown.pop().stop()


class Display(Observer):
    """Shows a job's progress, warnings and advice on standard error, as far as the flags and the terminal allow."""

    holds_advice = False
    """Whether to keep advice back, as a dry run does, which prints it with the rest of each file's plan."""

    def __init__(self, quiet: bool, verbose: bool) -> None:
        self.quiet, self.verbose = quiet, verbose
        self._bar = _make_bar() if messages.on_terminal() and not quiet else None
        self._began, self._frames = 0.0, 0

    def __enter__(self) -> Self:
        self._show_warning, warnings.showwarning = warnings.showwarning, lambda message, *_: self.warn(str(message))  # type: ignore[misc, assignment]
        if self._bar:
            _shown.append(self._bar)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        warnings.showwarning = self._show_warning
        clear()

    def stage(self, title: str, total: int | None = None, done: int = 0) -> None:
        if self._bar:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(messages.plain(title), total=total, completed=done, speed="")
            self._began, self._frames = time.monotonic(), 0

    def advance(self, frames: int = 1) -> None:
        if self._bar:
            self._frames += frames
            speed = f"{self._frames / max(time.monotonic() - self._began, 1e-3):.1f} fps"
            for task in self._bar.task_ids:
                self._bar.update(task, advance=frames, speed=speed)

    def warn(self, message: str) -> None:
        if not self.quiet:
            messages.print_error(f"warning: {message}")

    def advise(self, message: str) -> None:
        if not self.holds_advice and (self.verbose or (messages.on_terminal() and not self.quiet)):
            messages.info(message)

    def kernel(self, title: str, rows: list[list[float]]) -> None:
        if self.verbose or (messages.on_terminal() and not self.quiet):
            messages.info(title)
            for line in draw_kernel(rows):
                messages.info(line)

    def detail(self, message: str) -> None:
        if self.verbose:
            messages.info(message)


def draw_kernel(rows: list[list[float]]) -> list[str]:
    """Draw a kernel as lines of text, without its empty border. Two characters to a pixel make it about square."""
    peak, shades = max(map(max, rows)), " .:-=+*#%@"
    lines = ["".join(2 * shades[round(max(value, 0) / peak * 9)] for value in row).rstrip() for row in rows]
    return textwrap.indent(textwrap.dedent("\n".join(lines)).strip("\n"), "  ").splitlines()


def _make_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[speed]}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=300,
    )


cleanup.register(cleanup.TERMINAL, clear)
