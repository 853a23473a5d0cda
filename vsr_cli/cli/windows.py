"""What the command line must do for itself on Windows, whose shells and streams differ from the others'."""

import glob
import io
import os
import sys
from collections.abc import Iterable
from typing import IO, Any

IS_WINDOWS = sys.platform == "win32"


def with_home_folders(arguments: Iterable[str]) -> list[str]:
    """Expand a leading ~ in each argument, unless a file has that very name."""
    return [word if not IS_WINDOWS or os.path.lexists(word) else os.path.expanduser(word) for word in arguments]


def with_wildcards_expanded(names: Iterable[str]) -> tuple[str, ...]:
    """Expand the inputs' wildcards, as a shell elsewhere would have. A file's own name is never taken for a pattern."""

    def matches(name: str) -> list[str]:
        if not IS_WINDOWS or os.path.lexists(name):
            return [name]
        # Brackets are common in the names of folders, so they are first taken as they are.
        literal = name.replace("[", "[[]")
        return sorted(glob.glob(literal, recursive=True) or glob.glob(name, recursive=True)) or [name]

    return tuple(match for name in names for match in matches(name))


def is_terminal(stream: IO[Any] | None) -> bool:
    """Return whether a stream is a terminal. On Windows NUL claims to be one too, so the console is asked."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def write_any_name() -> None:
    """Make the standard streams take any file's name. Redirected on Windows, they would be in the code page."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if IS_WINDOWS else None, errors="backslashreplace")
