"""The JSON record of a run. It is rewritten after each file, so a killed batch leaves a true one."""

import json
import os
from pathlib import Path

import msgspec

from vsr_cli import __version__
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.request import UNREPORTED, Outcome, Request
from vsr_cli.jobs.workspace import refuse_existing, write_whole

VERSION = 1


class Report:
    def __init__(self, name: str | None, request: Request, planned: list[Outcome], passed_over: list[str]) -> None:
        self._path, self._request = Path(name) if name else None, request
        self._passed_over = passed_over
        self._files: list[dict[str, object]] = []
        if self._path is None:
            return
        if os.path.realpath(self._path) in {os.path.realpath(n) for o in planned for n in (o.input, o.output)}:
            raise UsageError(f"{name}: the report cannot be an input or an output too")
        if os.path.lexists(self._path) and not request.overwrite and not _is_report(self._path):
            raise refuse_existing(self._path)
        if self._path.exists() and not self._path.is_file():
            raise SrError(f"{name}: is not an ordinary file, so it is not replaced")
        if Path(planned[0].output).parent.absolute().is_relative_to(self._path.parent.absolute()):
            self._path.parent.mkdir(parents=True, exist_ok=True)  # it goes in the output folder, not yet made
        self._write()

    def add(self, outcome: Outcome) -> None:
        self._files.append({k: v for k, v in msgspec.structs.asdict(outcome).items() if k not in UNREPORTED})
        self._write()

    def _write(self) -> None:
        if self._path:
            settings = msgspec.structs.asdict(self._request.settings)
            record = {
                "sr": __version__,
                "version": VERSION,
                "command": self._request.command,
                "settings": settings,
                "files": self._files,
                "passed_over": self._passed_over,
            }
            write_whole(self._path, json.dumps(record, indent=1).encode() + b"\n", overwrite=True)


def _is_report(path: Path) -> bool:
    """A cron job may name the same report every night."""
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(9) == b'{\n "sr": '
    except OSError:
        return False
