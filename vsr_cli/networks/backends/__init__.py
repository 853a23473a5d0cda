"""What does a network's arithmetic."""

from typing import Protocol

from vsr_cli.arrays import Array


class Backend(Protocol):
    def __call__(self, planes: Array) -> Array:
        """From (channels, height, width) to the same. The sides are multiples of what the descriptor asks."""
