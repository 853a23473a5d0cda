"""What must be tidied when a signal ends the process. Each module registers its own function as it loads."""

from collections.abc import Callable

_handlers: list[tuple[int, Callable[[], None]]] = []
PROCESSES, FILES, TERMINAL = range(3)  # the order: a running encoder could write a removed file again
kept_work: list[str] = []
"""The outputs whose jobs were stopped, and can be resumed."""


def register(order: int, handler: Callable[[], None]) -> None:
    """Add a function to call when a signal ends the process. Those of a lower `order` are called first."""
    _handlers.append((order, handler))


def run() -> None:
    """Call every registered function, in order."""
    for _, handler in sorted(_handlers, key=lambda entry: entry[0]):
        handler()
