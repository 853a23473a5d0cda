"""Name the file that a batch was working on if the process dies without a word, as when a library crashes.

Nothing in a crashed process can be relied on, so a second, tiny one listens to a pipe from it. Each line is the message
to print should the pipe close, and an empty line means that all is well.
"""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator

from vsr_cli import cleanup
from vsr_cli.cli import messages

_LISTENER = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
last = b""
for last in sys.stdin.buffer:
    pass
sys.stderr.buffer.write(last.lstrip())
"""
_listeners: list["subprocess.Popen[bytes]"] = []


def _tell(message: str) -> None:
    for listener in _listeners:
        assert listener.stdin
        with contextlib.suppress(OSError, ValueError):
            listener.stdin.write(f"{message}\n".encode(errors="replace"))


@contextlib.contextmanager
def watching(is_batch: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that is to be told each file's name as the work on it begins."""

    def begin(name: str) -> None:
        remedy = "run it again with --skip-existing, and --exclude that file if it fails again"
        _tell(f"sr: {messages.plain(name)}: sr crashed or was killed while working on this file; {remedy}")

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ValueError):  # standard error may be closed, or be no file
            if is_batch:
                command = [sys.executable, "-I", "-S", "-c", _LISTENER]
                listener = subprocess.Popen(
                    command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=sys.stderr
                )
                _listeners.append(stack.enter_context(listener))
                stack.callback(_listeners.remove, listener)
                stack.callback(stand_down)
        yield begin


def stand_down() -> None:
    """Tell the listener that the process is ending by its own choice."""
    _tell("")


cleanup.register(cleanup.TERMINAL, stand_down)
