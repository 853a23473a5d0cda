"""Messages, which go to standard error."""

import os
import re
import sys
import threading

stopping = threading.Event()
"""Set on a signal: the failures that stopping causes are not worth a word."""


def plain(text: str) -> str:
    """Safe to print: a file's name may hold terminal escapes, line breaks or bytes that are no text."""
    text = os.fsencode(text).decode(errors="backslashreplace") if re.search("[\udc80-\udcff]", text) else text
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def info(message: str) -> None:
    if not stopping.is_set() and sys.stderr:
        print(plain(message), file=sys.stderr, flush=True)


def print_error(message: str) -> None:
    info(f"sr: {message}")


def on_terminal() -> bool:
    return bool(sys.stderr) and sys.stderr.isatty()
