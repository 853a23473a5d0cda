"""Guard against how files differ on Windows: reserved names, short paths, and files that are held open."""

import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from vsr_cli.errors import UsageError

IS_WINDOWS = sys.platform == "win32"
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³]|conin\$|conout\$) *(\..*)?", re.IGNORECASE)
_LONG_PATH = 200  # characters; the limit is 260, and the names within a work folder take some forty
_WAITS = 0.05, 0.2, 0.5, 1, 2, 4, 8  # seconds


def check_name(output: str) -> None:
    """Refuse an output whose name Windows would take for a device or for a hidden stream of another file."""
    path = PureWindowsPath(output)
    for part in path.parts[bool(path.anchor) :] if IS_WINDOWS else ():
        if _DEVICE.fullmatch(part):
            raise UsageError(f"{output}: Windows keeps the name {part} for a device; choose another")
        if found := re.search(r'[<>:"|?*\x00-\x1f]', part):
            raise UsageError(f"{output}: on Windows a name cannot hold {found[0]!r}")


def extended(path: Path) -> Path:
    """Return a long path in the form to which Windows' limit of 260 characters does not apply."""
    if not IS_WINDOWS or len(text := os.path.abspath(path)) < _LONG_PATH or text.startswith("\\\\?\\"):
        return path
    return Path(f"\\\\?\\UNC{text[1:]}" if text.startswith("\\\\") else f"\\\\?\\{text}")


def patiently(action: Callable[[], object]) -> None:
    """Rename or remove a new file, trying again for a while if a virus scanner or an indexer has it open."""
    for wait in _WAITS if IS_WINDOWS else ():
        try:
            action()
        except PermissionError:
            time.sleep(wait)
        else:
            return
    action()
