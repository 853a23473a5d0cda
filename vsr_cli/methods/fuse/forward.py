"""The interface of the ways in which luma is fused, and the plain one: a single pass, forwards."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Recurrence
from vsr_cli.networks.runtime import Network

Scheduled = tuple[Step, Callable[[], Fused | None]]
"""A step, and the call that gives its luma. The calls are made in order, perhaps on another thread."""


class LumaFusion(Protocol):
    look_ahead: int  # frames
    warms_up: bool  # whether it runs backwards first where it has too little past

    def schedule(self, steps: Iterator[Step], hints: Hints) -> Iterator[Scheduled]: ...


class Forward:
    look_ahead, warms_up = 1, True

    def __init__(self, network: Network, warm_up: int, quick: bool) -> None:
        self._network, self._warm_up, self._quick = network, warm_up, quick

    def schedule(self, steps: Iterator[Step], hints: Hints) -> Iterator[Scheduled]:
        recurrence = Recurrence(self._network)
        for step in traversal.until_last_wanted(traversal.warmed_up(steps, self._warm_up)):
            yield step, partial(recurrence.step, *step.prepared([0], [hints], not self._quick))
