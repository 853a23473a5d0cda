"""Run a command so that a signal stops it at once, whatever it is doing."""

import contextlib
import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import NoReturn

from vsr_cli import cleanup
from vsr_cli.cli import messages


def supervise(command: Callable[[], int], takes_signals: bool = True) -> NoReturn:
    """Run a command on a second thread, and exit with its code.

    Python takes signals only on the first thread, and only between native calls, so that thread is kept free.
    """
    code = 1

    def work() -> None:
        nonlocal code
        try:
            code = command()
        except BaseException:
            if not messages.stopping.is_set():
                traceback.print_exc()

    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK":
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # as under nohup
            signal.signal(number, _stop if takes_signals or name == "SIGTERM" else signal.SIG_IGN)
    gc.disable()  # collecting while the heavy modules load would only slow the start
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.2)
    _leave(code)


def finish_start_up() -> None:
    """Turn the garbage collector on again, leaving out all that has been loaded."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _stop(number: int, _: object) -> None:
    """Clean up after a signal, and exit at once."""
    if messages.stopping.is_set():
        return
    messages.stopping.set()
    cleanup.run()
    if cleanup.kept_work and number == signal.SIGINT and sys.stderr:
        with contextlib.suppress(OSError):
            print("sr: stopped; the same command resumes, keeping any finished segments", file=sys.stderr, flush=True)
    os._exit(128 + number)


def _leave(code: int) -> NoReturn:
    """Exit without the interpreter's own shutdown, which is slow and would wait for a thread that is reading a pipe."""
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)
