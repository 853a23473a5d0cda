"""Find and run ffmpeg. Arguments are always a list: nothing passes through a shell."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import IO

from vsr_cli import cleanup
from vsr_cli.errors import SrError, reason

_OLDEST, SETS_ROTATION = (59, 27), (60, 0)  # libavformat in FFmpeg 5.1 and 6.0
_PATIENCE = 3  # seconds
_running: set[subprocess.Popen[bytes]] = set()
_starting = threading.Lock()
_CHATTER = re.compile(r"Svt\[(info|warn)|x265 \[(info|warn)|encoded \d+ frames|Last message repeated")


class FfmpegError(SrError):
    """A failure in ffmpeg's own words. The caller adds which file it concerns."""


@cache
def _find(choice: str | None) -> str:
    if choice is not None:
        name, remedy = choice, "--ffmpeg takes the name or path of an ffmpeg"
    else:
        import imageio_ffmpeg

        try:
            name, remedy = imageio_ffmpeg.get_ffmpeg_exe(), "correct or unset IMAGEIO_FFMPEG_EXE"
        except RuntimeError as error:
            raise SrError("no ffmpeg is bundled for this system or on the PATH; install 5.1 or later") from error
    if found := shutil.which(name):
        return os.path.abspath(found)
    raise SrError(f"{name}: no such program; {remedy}")


@cache
def library_version(choice: str | None) -> tuple[int, int]:
    """Return the version of ffmpeg's libavformat, which even a build from git states.

    One that is too old is refused.
    """
    text = _output([_find(choice), "-version"])
    release, found = re.match(r"ffmpeg version (\S+)", text), re.search(r"^libavformat +(\d+)\. *(\d+)", text, re.M)
    if not release:
        raise SrError(f"{choice or _find(choice)}: is not ffmpeg")
    if not found or (int(found[1]), int(found[2])) < _OLDEST:
        raise SrError(f"{choice or _find(choice)}: is ffmpeg {release[1]}, and sr needs 5.1 or later")
    return int(found[1]), int(found[2])


def executable(choice: str | None) -> str:
    """Return the path of the user's ffmpeg if one is named, and otherwise that of the bundled one."""
    library_version(choice)
    return _find(choice)


@cache
def ask(program: str | None, *arguments: str) -> str:
    """Return what ffmpeg prints for a question such as `-h encoder=libx264`. The answer is cached."""
    return describe(program, arguments)


def describe(program: str | None, arguments: Sequence[str], feed: bytes = b"") -> str:
    """Run ffmpeg with `feed` on its standard input, and return all that it prints."""
    return _output([executable(program), "-hide_banner", *arguments], feed)


def _environment() -> dict[str, str]:
    """Copy the environment. The process's own can move while a program starts, if another thread sets a variable."""
    return os.environ.copy()


def _output(command: list[str], feed: bytes = b"") -> str:
    try:
        done = subprocess.run(command, input=feed, capture_output=True, check=False, env=_environment())
    except OSError as error:
        raise SrError(f"{command[0]}: cannot be run: {reason(error)}") from error
    return (done.stdout + done.stderr).decode(errors="replace").replace("\r\n", "\n")


def url(path: str | Path) -> str:
    """Return a path in the form that ffmpeg never mistakes for a protocol or an option."""
    return f"file:{os.path.abspath(path)}"


@contextlib.contextmanager
def running(program: str | None, arguments: Sequence[str], folder: Path | None = None) -> Iterator[IO[bytes]]:
    """Yield ffmpeg's standard input, and wait for it to finish. On any error it is killed."""
    command = [executable(program), "-hide_banner", "-nostdin", "-nostats", "-v", "error", "-y", *arguments]
    output = None if arguments[-1] == "pipe:1" else subprocess.DEVNULL
    # In a group of its own, a Ctrl-C at the terminal cannot make it close a short file as if it were whole.
    group = None if sys.platform == "win32" or output is None else 0
    with _starting:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=_environment(),
            process_group=group,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        _running.add(process)
    assert process.stdin and process.stderr
    if sys.platform == "linux":  # a frame then takes a few writes, not dozens
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(process.stdin, fcntl.F_SETPIPE_SZ, 1 << 20)
    complaints: list[str] = []
    listener = threading.Thread(target=_listen, args=(process.stderr, complaints), daemon=True)
    listener.start()
    try:
        with contextlib.suppress(BrokenPipeError):  # ffmpeg has quit, and will have said why
            yield process.stdin
            with contextlib.suppress(OSError):
                process.stdin.close()
        process.wait()
    finally:
        process.kill()
        process.wait()
        _running.discard(process)
        with contextlib.suppress(OSError):
            process.stdin.close()
        listener.join()
    closed = r"Broken pipe" + (
        r"|(?:[Ee]rror (?:writing|muxing|submitting|closing)|not write|write_frame).*Invalid argument"
        if sys.platform == "win32"
        else ""
    )
    if output is None and (process.returncode == -13 or any(re.search(closed, line) for line in complaints)):
        raise BrokenPipeError
    # Some releases exit with 0 after failing to write a file's tail.
    if process.returncode or any("No space left" in line or "Error writing" in line for line in complaints):
        raise FfmpegError(_cause(complaints, process.returncode))


def stop_all() -> None:
    """Kill every ffmpeg that any thread has started, and let no other start. For a process about to exit."""
    # No wait is endless: a thread that is just starting one may itself be stuck.
    _starting.acquire(timeout=_PATIENCE)
    for process in list(_running):
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.kill()
            process.wait(_PATIENCE)


def _listen(stream: IO[bytes], complaints: list[str]) -> None:
    """Collect the first few and the last few lines that ffmpeg prints, leaving out its encoders' chatter."""
    latest: deque[str] = deque(maxlen=20)
    with io.TextIOWrapper(stream, encoding="utf-8", errors="replace") as lines:
        for line in lines:
            if line.strip() and not _CHATTER.search(line):
                (complaints if len(complaints) < 5 else latest).append(re.sub(r"^(\[[^\]]*\] )+", "", line.strip()))
    complaints += latest


def _cause(complaints: list[str], code: int) -> str:
    """Pick the line that best explains why ffmpeg failed."""
    for known in "No space left on device", "Disk quota exceeded", "File too large":
        if any(known in line for line in complaints):
            return known
    if code == -25:
        return "File too large"
    return complaints[0].rstrip(".") if complaints else f"ffmpeg ended with status {code}"


cleanup.register(cleanup.PROCESSES, stop_all)
