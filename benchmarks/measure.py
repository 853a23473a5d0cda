"""Run whole processes, and note their time and the peak memory of all their descendants together."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import imageio_ffmpeg


@dataclass(frozen=True)
class Run:
    seconds: float
    cores: float  # kept busy, on average
    megabytes: float


def _resident(pid: int) -> int:
    """Return the resident bytes of a process and all its descendants. It reads Linux's /proc, and gives 0 elsewhere."""
    try:
        children = [
            child for file in Path(f"/proc/{pid}/task").glob("*/children") for child in file.read_text().split()
        ]
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") + sum(_resident(int(child)) for child in children)


def run(*words: object, watch: Callable[[], None] = lambda: None) -> Run:
    """Run a program, and return its time, its use of the cores and its peak memory. `watch` is called as it runs."""
    before, began, peak = os.times(), time.perf_counter(), 0
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, _resident(process.pid))
            watch()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(min(0.01 + (time.perf_counter() - began) / 20, 0.25))
    seconds, after = time.perf_counter() - began, os.times()
    if process.returncode:
        raise click.ClickException(f"exit {process.returncode}: {words}")
    return Run(seconds, (sum(after[2:4]) - sum(before[2:4])) / seconds, peak / 1e6)


def sr(*words: object, watch: Callable[[], None] = lambda: None) -> Run:
    return run(sys.executable, "-m", "vsr_cli", *words, "--overwrite", watch=watch)


def sr_here(*words: object) -> None:
    """Run `sr` in this process, which saves the start-up where nothing is timed."""
    from vsr_cli.cli import main

    if code := main.run([*map(str, words), "--overwrite", "--quiet"]):
        raise click.ClickException(f"exit {code}: {words}")


def ffmpeg(*words: object) -> Run:
    return run(imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *words)


@contextlib.contextmanager
def scratch() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def choice(name: str) -> Sequence[str]:
    """Return the flags that choose a method or a preset by its name."""
    from vsr_cli.methods import REGISTRY

    return "--method" if name in REGISTRY else "--preset", name
