"""Messages, which go to standard error."""

import contextlib
import logging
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
        with contextlib.suppress(OSError):  # a closed log is no reason to stop working
            print(plain(message), file=sys.stderr, flush=True)


def print_error(message: str) -> None:
    info(f"sr: {message}")


def on_terminal() -> bool:
    return bool(sys.stderr) and sys.stderr.isatty()


def silence_libraries() -> None:
    """libpng, libtiff and others write to descriptor 2 themselves. Keep its destination for our own messages alone."""
    if sys.stderr and not os.environ.get("SR_TRACEBACK"):
        logging.lastResort = logging.NullHandler()
        own, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
        sys.stderr = open(own, "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")  # noqa: SIM115
        os.dup2(nowhere, 2)
        os.close(nowhere)
