"""Do a batch's work in a second process, so that a crash or a kill costs only the file that was being worked on.

One worker does all the files, and a new one carries on if it dies. It is sent the batch on its standard input, and
sends back what it has to tell on its standard output. When its input closes, it tidies up and ends.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from vsr_cli import cleanup, parallel
from vsr_cli.errors import SrError
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.observer import Observer
from vsr_cli.settings.request import Request

# Without -P, a file in the user's folder could stand in for one of Python's own modules.
_COMMAND = sys.executable, "-P", "-c", "from vsr_cli.cli.main import work; work()"
_KEPT_WORK = 3  # the exit code of a worker that was stopped, and has left a job to resume
_PATIENCE = 10  # seconds
_workers: list["subprocess.Popen[bytes]"] = []


def _news(stream: IO[bytes]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)


def _why(code: int) -> str:
    if code == -getattr(signal, "SIGKILL", 9):
        return "was killed while working on this file, perhaps for want of memory"
    return f"crashed while working on this file (status {code})"


def run_in_worker(outcomes: list[Outcome], output: str, request: Request, observer: Observer) -> Iterator[Outcome]:
    """Yield each file's outcome as it ends, as `run_batch` does."""
    done = 0
    while done < len(outcomes):
        with subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
            assert worker.stdin and worker.stdout
            _workers.append(worker)
            try:
                with contextlib.suppress(OSError):
                    pickle.dump((parallel.threads(), outcomes, output, request, done), worker.stdin)
                    worker.stdin.flush()
                for name, arguments in _news(worker.stdout):
                    if name == "refused":
                        raise arguments[0]
                    if name == "ended":
                        outcomes[done], done = arguments[0], done + 1
                        yield arguments[0]
                    else:
                        getattr(observer, name)(*arguments)
            finally:
                stop_workers()
        if done < len(outcomes):
            lost, done = outcomes[done], done + 1
            lost.status, lost.error = "failed", f"{lost.input}: sr {_why(worker.returncode)}"
            yield lost


def stop_workers() -> None:
    """Tell any worker to stop, and wait until it has tidied up."""
    while _workers:
        worker = _workers.pop()
        assert worker.stdin
        with contextlib.suppress(OSError):
            worker.stdin.close()
        try:
            cleanup.kept_work += ["a file of the batch"] if worker.wait(_PATIENCE) == _KEPT_WORK else []
        except subprocess.TimeoutExpired:
            worker.kill()


class _Messenger(Observer):
    """Sends all that it is told to the first process."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._lock = stream, threading.Lock()
        for name in vars(Observer):
            if not name.startswith("_"):
                setattr(self, name, partial(self.send, name))

    def send(self, name: str, *arguments: object) -> None:
        with self._lock, contextlib.suppress(OSError):  # it has gone, and this process is about to notice
            pickle.dump((name, arguments), self._stream)
            self._stream.flush()


def _end_with_input(orders: IO[bytes]) -> None:
    orders.read()
    cleanup.run()
    os._exit(_KEPT_WORK if cleanup.kept_work else 0)


def serve() -> int:
    """Be the worker: do the batch that comes on standard input."""
    from vsr_cli.cli.supervise import finish_start_up
    from vsr_cli.jobs.batch import run_batch

    # Nothing that a library reads or prints may mix with the messages.
    orders, messenger = os.fdopen(os.dup(0), "rb"), _Messenger(os.fdopen(os.dup(1), "wb"))
    for number in 0, 1:
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    threads, outcomes, output, request, begun = pickle.load(orders)
    threading.Thread(target=_end_with_input, args=(orders,), daemon=True).start()
    warnings.showwarning = lambda message, *_: messenger.warn(str(message))  # type: ignore[misc, assignment]
    parallel.set_threads(threads)
    finish_start_up()
    try:
        for outcome in run_batch(outcomes, output, request, messenger, begun):
            messenger.send("ended", outcome)
    except SrError as error:
        messenger.send("refused", error)
    return 0


cleanup.register(cleanup.PROCESSES, stop_workers)
