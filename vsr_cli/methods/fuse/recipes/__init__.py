"""A recipe for each kind of work that `fuse` does.

`stages` has the steps that every recipe for video shares. `video`, `burst`, `known_camera`, `denoising` and `picture`
are the recipes. `half_size` and `outside` wrap one of them, for blown-up sources and for a user's model.
"""

from collections.abc import Iterator
from typing import Protocol

from vsr_cli.methods.base import Frame, Planes


class Recipe(Protocol):
    """What `fuse` needs of a recipe. Its members mean the same as those of `Method`."""

    @property
    def weights(self) -> tuple[str, ...]: ...

    @property
    def context(self) -> tuple[int, int]: ...

    @property
    def cost(self) -> float: ...

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]: ...
