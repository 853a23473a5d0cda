"""Messages, which go to standard error."""

import contextlib
import logging
import os
import re
import sys
import threading

from vsr_cli.cli.windows import is_terminal

stopping = threading.Event()
"""This is set on a signal, after which nothing is printed, since stopping causes failures of its own."""


def plain(text: str) -> str:
    """Make text safe to print. A file's name may hold terminal escapes, line breaks or bytes that are not text."""
    text = os.fsencode(text).decode(errors="backslashreplace") if re.search("[\udc80-\udcff]", text) else text
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def info(message: str) -> None:
    if not stopping.is_set() and sys.stderr:
        with contextlib.suppress(OSError):  # a closed log is no reason to stop working
            print(plain(message), file=sys.stderr, flush=True)


def print_error(message: str) -> None:
    info(f"sr: {message}")


def on_terminal() -> bool:
    return is_terminal(sys.stderr)


def silence_libraries() -> None:
    """Keep standard error for our own messages. libpng, libtiff and others would write to it themselves."""
    if sys.stderr and not os.environ.get("SR_TRACEBACK"):
        logging.lastResort = logging.NullHandler()
        original, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
        sys.stderr = open(original, "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")  # noqa: SIM115
        os.dup2(nowhere, 2)
        os.close(nowhere)
