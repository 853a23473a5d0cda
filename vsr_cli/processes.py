"""Run calls in other processes, which share no lock with this one and cannot take it down if they crash.

A worker is sent one pickled call after another on its standard input, and sends back on its standard output what it
has to tell. When its input closes, it tidies up and ends. `multiprocessing` is not used, since it would run the main
script of a user's program again.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import IO, Any, TypeVar

from vsr_cli import cleanup, parallel
from vsr_cli.errors import SrError
from vsr_cli.observer import Observer

R = TypeVar("R")

# Without -P, a file in the user's folder could stand in for one of Python's own modules.
_COMMAND = sys.executable, "-P", "-c", "from vsr_cli.cli.main import work; work()"
_KEPT_WORK = 3  # the exit code of a worker that was stopped, and has left a job to resume
_PATIENCE = 10  # seconds
_running: set["Worker"] = set()
_is_ending = threading.Event()


class WorkerDied(SrError):
    """A worker ended in the middle of a call. The caller adds which file it concerns."""


def _replies(process: "subprocess.Popen[bytes]", order: object) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Send a worker an order, and yield what it says until it has nothing more to say, or has gone."""
    assert process.stdin and process.stdout
    with contextlib.suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
        pickle.dump(order, process.stdin)
        process.stdin.flush()
        while True:
            yield pickle.load(process.stdout)


class Worker:
    """Another process, which is started for its first call, and again for the next if it dies."""

    def __init__(self, threads: int) -> None:
        self._threads, self._is_retired, self._lock = threads, False, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def _started(self) -> "subprocess.Popen[bytes] | None":
        """Return the process, starting it if need be, or None if the worker has been retired."""
        with self._lock:
            if not self._process and not self._is_retired:
                # A program may have found this package by changing its own path.
                environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
                self._process = subprocess.Popen(
                    _COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
                )
                _running.add(self)
            return self._process

    def call(self, function: Callable[[Observer], R], observer: Observer) -> R:
        """Return what the function gives there, or raise what it raises. It is given a stand-in for the observer."""
        process = self._started()
        for name, arguments in _replies(process, (self._threads, pickle.dumps(function))) if process else ():
            if name == "returned":
                return arguments[0]  # type: ignore[no-any-return]
            if name == "raised":
                raise arguments[0]
            getattr(observer, name)(*arguments)
        if _is_ending.is_set():  # the thread that took the signal tidies up and exits, and must not be raced
            threading.Event().wait()
        self._stop()
        if (status := process and process.wait()) == -getattr(signal, "SIGKILL", 9):
            raise WorkerDied("sr was killed while working on this file, perhaps for want of memory")
        raise WorkerDied(f"sr crashed while working on this file (status {status})")

    def retire(self) -> None:
        """Tell the process to stop, wait until it has tidied up, and start no other."""
        self._is_retired = True
        self._stop()

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        _running.discard(self)
        if not process:
            return
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError):
            process.stdin.close()
        try:
            cleanup.kept_work += ["a worker's file"] if process.wait(_PATIENCE) == _KEPT_WORK else []
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()


def map_in_workers(
    calls: Sequence[Callable[[Observer], R]], count: int, observer: Observer
) -> Generator[R | WorkerDied, None, None]:
    """Yield each call's result in order, with the cores shared among that many workers."""
    workers, idle = [Worker(max(parallel.threads() // count, 1)) for _ in range(count)], queue.SimpleQueue[Worker]()
    for worker in workers:
        idle.put(worker)

    def run(function: Callable[[Observer], R]) -> R | WorkerDied:
        worker = idle.get()
        try:
            return worker.call(function, observer)
        except WorkerDied as death:
            return death
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        yield from pool.map(run, calls)
    finally:
        for worker in workers:
            worker.retire()
        pool.shutdown(cancel_futures=True)


def _stop_all() -> None:
    _is_ending.set()
    for worker in list(_running):
        worker.retire()


class _Messenger(Observer):
    """Sends all that it is told to the first process."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._lock = stream, threading.Lock()
        for name in vars(Observer):
            if not name.startswith("_"):
                setattr(self, name, partial(self.send, name))

    def send(self, name: str, *arguments: Any) -> None:
        message = pickle.dumps((name, arguments))
        with self._lock, contextlib.suppress(OSError):  # it has gone, and this process is about to notice
            self._stream.write(message)
            self._stream.flush()


def _listen(orders: IO[bytes], waiting: "queue.SimpleQueue[tuple[int, bytes]]") -> None:
    """Pass on each call, and end the process as soon as its input closes, whatever it is doing."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            waiting.put(pickle.load(orders))
    cleanup.run()
    os._exit(_KEPT_WORK if cleanup.kept_work else 0)


def serve(loaded: Callable[[], None]) -> int:
    """Be a worker. `loaded` is called once the modules that a call needs have been imported."""
    # Nothing that a library reads or prints may mix with the messages.
    orders, messenger = os.fdopen(os.dup(0), "rb"), _Messenger(os.fdopen(os.dup(1), "wb"))
    for number in 0, 1:
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    waiting = queue.SimpleQueue[tuple[int, bytes]]()
    threading.Thread(target=_listen, args=(orders, waiting), daemon=True).start()
    warnings.showwarning = lambda message, *_: messenger.warn(str(message))  # type: ignore[misc, assignment]
    while True:
        threads, pickled = waiting.get()
        parallel.set_threads(threads)
        try:
            function = pickle.loads(pickled)
            loaded()
            messenger.send("returned", function(messenger))
        except Exception as error:
            messenger.send("raised", error)


cleanup.register(cleanup.PROCESSES, _stop_all)
