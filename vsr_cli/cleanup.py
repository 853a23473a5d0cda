"""What must be tidied when a signal ends the process. Each module registers its own function as it loads."""

from collections.abc import Callable

_handlers: list[tuple[int, Callable[[], None]]] = []
PROCESSES, FILES, TERMINAL = range(3)  # the order: a running encoder could write a removed file again


def register(order: int, handler: Callable[[], None]) -> None:
    _handlers.append((order, handler))


def run() -> None:
    for _, handler in sorted(_handlers, key=lambda entry: entry[0]):
        handler()
