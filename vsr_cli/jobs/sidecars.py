"""Subtitle files that lie beside a video, under its name."""

import filecmp
import os
from pathlib import Path

from vsr_cli.errors import SrError, reason
from vsr_cli.jobs.request import PIPE, Request
from vsr_cli.jobs.workspace import write_whole

_SUFFIXES = {".srt", ".ass", ".ssa", ".vtt", ".smi", ".sub", ".idx", ".sup"}


def find(name: str) -> list[Path]:
    """Such as film.srt and film.en.forced.srt beside film.mkv."""
    video = Path(name)
    if name == PIPE or not video.is_file() or not os.access(video.parent, os.R_OK):
        return []
    own = (path for path in video.parent.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted(path for path in own if path.name.startswith(f"{video.stem}.") and path.is_file())


def plan(name: str, output: str, request: Request, numbered: bool) -> tuple[list[tuple[Path, Path]], list[str]]:
    """What to copy where, and warnings of those that stay behind."""
    copies, warnings = [], []
    for path in find(name):
        if output == PIPE or numbered or request.start:
            why = "its times would not follow --start" if request.start else "this output has no name to share"
            warnings.append(f"{path.name} is left behind: {why}")
            continue
        target = Path(output).with_name(Path(output).stem + path.name[len(Path(name).stem) :])
        if not os.path.lexists(target):
            copies.append((path, target))
        elif not (target.is_file() and filecmp.cmp(path, target, shallow=False)):  # it may have been edited since
            warnings.append(f"{path.name} is left behind: another {target.name} is there already")
    return copies, warnings


def copy(copies: list[tuple[Path, Path]], keep_dates: bool) -> None:
    for source, target in copies:
        try:
            content, status = source.read_bytes(), source.stat()
        except OSError as error:
            raise SrError(f"{source}: cannot be read: {reason(error)}") from error
        write_whole(target, content, overwrite=False)
        if keep_dates:
            os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
