"""The JSON record of a run. It is rewritten as the files are done, so a killed batch leaves a true one."""

import json
import os
import time
from pathlib import Path

import msgspec

from vsr_cli import __version__
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.outcome import UNREPORTED, Outcome
from vsr_cli.settings.request import Request
from vsr_cli.sinks.workspace import refuse_existing, write_whole

VERSION = 1
_ALWAYS_WRITTEN = 50  # files; up to so many, the report is written after each one
_WORK_PER_WRITE = 20  # after that, how many times as long as the last writing took must pass before the next


class Report:
    """Collects each file's outcome, and keeps the file that --report names up to date."""

    def __init__(self, name: str | None, request: Request, planned: list[Outcome], passed_over: list[str]) -> None:
        self._path, self._request = Path(name) if name else None, request
        self._passed_over = passed_over
        self._files: list[dict[str, object]] = []
        self._next_write = 0.0
        self.withheld: str | None = None
        """The reason why a dry run does not write the report, if it does not."""
        if self._path is None:
            return
        if os.path.realpath(self._path) in {os.path.realpath(n) for o in planned for n in (o.input, o.output)}:
            raise UsageError(f"{name}: the report cannot be an input or an output too")
        if os.path.lexists(self._path) and not request.overwrite and not _is_report(self._path):
            raise refuse_existing(self._path)
        if self._path.exists() and not self._path.is_file():
            raise SrError(f"{name}: is not an ordinary file, so it is not replaced")
        folder = self._path.parent
        in_new_folder = not folder.exists() and Path(planned[0].output).parent.absolute().is_relative_to(
            folder.absolute()
        )
        if request.dry_run and (in_new_folder or _records_real_work(self._path)):
            harm = "make its folder" if in_new_folder else "replace the report of a real run"
            self._path, self.withheld = None, f"{name}: is not written, since a dry run would have to {harm}"
        elif in_new_folder:
            folder.mkdir(parents=True, exist_ok=True)
        self.write()

    def add(self, outcome: Outcome) -> None:
        """Record one more file. Among many quick files the writing is put off, or it would be most of the work."""
        self._files.append({k: v for k, v in msgspec.structs.asdict(outcome).items() if k not in UNREPORTED})
        if len(self._files) <= _ALWAYS_WRITTEN or time.monotonic() >= self._next_write:
            self.write()

    def write(self) -> None:
        """Write all that has been recorded so far."""
        if not self._path:
            return
        began = time.monotonic()
        record = {
            "sr": __version__,
            "version": VERSION,
            "command": self._request.command,
            "dry_run": self._request.dry_run,
            "settings": msgspec.structs.asdict(self._request.settings),
            "files": self._files,
            "passed_over": self._passed_over,
        }
        write_whole(self._path, json.dumps(record, indent=1).encode() + b"\n", overwrite=True)
        self._next_write = time.monotonic() + _WORK_PER_WRITE * (time.monotonic() - began)


def _records_real_work(path: Path) -> bool:
    """Return whether that file is the report of a run that was not a dry run."""
    if not _is_report(path):
        return False
    try:
        record = json.loads(path.read_bytes())
        # Older reports do not say, but only a dry run plans files without doing any.
        statuses = {file["status"] for file in record.get("files", [])}
        return not record.get("dry_run", "planned" in statuses)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _is_report(path: Path) -> bool:
    """Return whether sr wrote that file. A cron job may name the same report every night."""
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(9) == b'{\n "sr": '
    except OSError:
        return False
