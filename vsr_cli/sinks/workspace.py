"""The hidden work folder beside an output, and the atomic rename that publishes a result."""

import contextlib
import hashlib
import os
import re
import secrets
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from vsr_cli import cleanup
from vsr_cli.errors import SrError, reason
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.decode import CodecError
from vsr_cli.settings.request import PIPE
from vsr_cli.sinks.windows_files import IS_WINDOWS, extended, patiently

# Everything that sr itself puts there. Nothing else is ever deleted.
_FINISHED = re.compile(r"[0-9a-f]{16}-\d+-\d+\.nut")
_PLAN = re.compile(r"[0-9a-f]{16}\.json")
_PARTIAL = re.compile(r"\.?[0-9a-f]{16}(-\d+)?\.part")

_open: set["Workspace"] = set()


def refuse_existing(output: Path) -> SrError:
    return SrError(f"{output}: already exists; pass --overwrite to replace it, or --skip-existing")


def _busy(output: Path) -> SrError:
    return SrError(f"{output}: another sr is already writing it")


def unwritable(output: Path | str, error: BaseException) -> SrError:
    return SrError(f"{output}: cannot be written: {reason(error)}")


@contextlib.contextmanager
def writing(output: str) -> Iterator[None]:
    """Report errors of ffmpeg and of the disk under the name of that output."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (FfmpegError, OSError, CodecError) as error:
        raise unwritable("standard output" if output == PIPE else output, error) from error


def flush(path: Path) -> None:
    """Make a file's bytes, or a folder's names, survive a power cut."""
    if path.is_file() or os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError:
            if path.is_file():  # some file systems cannot sync a folder
                raise
        finally:
            os.close(descriptor)


def publish(partial: Path, output: Path, overwrite: bool) -> None:
    """Rename atomically. Without `overwrite`, a file that has appeared meanwhile is not replaced."""
    output = extended(output)
    patiently(lambda: flush(partial))
    if not overwrite:
        try:
            os.link(partial, output)
        except FileExistsError:
            raise refuse_existing(output) from None
        except OSError:  # no hard links here
            if os.path.lexists(output):
                raise refuse_existing(output) from None
        else:
            patiently(partial.unlink)
    if partial.exists():
        patiently(lambda: partial.replace(output))
    flush(output.parent)


def partial_in(folder: Path) -> Path:
    """Return a new temporary name. An ffmpeg that outlived a killed run may still be writing to an old one."""
    return folder / f"{secrets.token_hex(8)}.part"


def work_folder(output: Path) -> Path:
    """Return the hidden folder in which the job for that output keeps its plan and its segments."""
    name = os.fsencode(output.name)
    stem = output.name if len(name) < 200 else hashlib.sha256(name).hexdigest()
    return extended(output.absolute().with_name(f".{stem}.sr-work"))


def has_unfinished(output: Path) -> bool:
    return bool(output.name) and work_folder(output).is_dir()


class Workspace:
    """A job's work folder, which is locked while the job runs.

    It is removed when the job succeeds or has finished nothing.
    """

    def __init__(self, output: Path) -> None:
        self.output, self.folder = output, work_folder(output)
        self._lock = FileLock(self.folder / "lock", timeout=0, thread_local=False)

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise _busy(self.output) from None
        except OSError as error:
            raise unwritable(self.output, error) from error
        _open.add(self)
        self._remove(_PARTIAL)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.close(succeeded=failure is None)

    def close(self, succeeded: bool) -> None:
        """Release the folder. It is deleted unless the job failed after finishing some segments."""
        if self not in _open:
            return
        _open.discard(self)
        self._remove(_PARTIAL)
        spent = succeeded or not self._matching(_FINISHED)
        if spent:
            self._remove(_FINISHED)
            self._remove(_PLAN)
            with contextlib.suppress(OSError):  # while it is held, so that a waiting run cannot lose its own
                (self.folder / "lock").unlink()
        self._lock.release()
        if spent:
            with contextlib.suppress(OSError):
                if IS_WINDOWS:  # where a file that is held cannot be removed
                    (self.folder / "lock").unlink(missing_ok=True)
                self.folder.rmdir()

    def _matching(self, pattern: re.Pattern[str]) -> list[Path]:
        return [path for path in self.folder.glob("*") if pattern.fullmatch(path.name)]

    def _remove(self, pattern: re.Pattern[str]) -> None:
        for path in self._matching(pattern):
            with contextlib.suppress(OSError):
                path.unlink()


def check_writable(output: Path, makes_folders: bool = False) -> None:
    """Raise the error that writing this output would meet, and leave no trace."""
    folder = output.absolute().parent
    while makes_folders and not os.path.lexists(folder):
        folder = folder.parent
    try:
        if sys.platform == "win32":  # there, tempfile tries other names without end when it is denied access
            os.close(os.open(partial_in(folder), os.O_CREAT | os.O_EXCL | os.O_WRONLY | os.O_TEMPORARY))
        else:
            tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise unwritable(output, error) from error


@contextlib.contextmanager
def rehearsal(output: Path) -> Iterator[Path]:
    """Yield a scratch folder that stands in for the work folder in a dry run, unless a job is writing that output."""
    if (work_folder(output) / "lock").exists():
        try:
            with FileLock(work_folder(output) / "lock", timeout=0):
                pass
        except Timeout:
            raise _busy(output) from None
    with tempfile.TemporaryDirectory(prefix="sr-") as scratch:
        yield Path(scratch)


def write_whole(output: Path, data: bytes, overwrite: bool) -> None:
    """Write a small file so that it appears whole or not at all."""
    partial = output.with_name(f".{partial_in(Path()).name}")
    try:
        partial.write_bytes(data)
        publish(partial, output, overwrite)
    except OSError as error:
        raise unwritable(output, error) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def abandon_all() -> None:
    """Tidy up for a process that is about to exit, keeping finished segments."""
    for workspace in list(_open):
        cleanup.kept_work.extend([str(workspace.output)] if workspace._matching(_PLAN) else [])
        workspace.close(succeeded=False)


cleanup.register(cleanup.FILES, abandon_all)
