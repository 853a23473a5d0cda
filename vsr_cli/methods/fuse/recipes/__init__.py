"""Each kind of work, as a short recipe over the stages: measure, align, network, resample."""

from collections.abc import Iterator
from typing import Protocol

from vsr_cli.methods.base import Frame, Planes


class Recipe(Protocol):
    @property
    def weights(self) -> tuple[str, ...]: ...

    @property
    def context(self) -> tuple[int, int]: ...

    @property
    def cost(self) -> float: ...

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]: ...
