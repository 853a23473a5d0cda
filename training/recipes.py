"""Each shipped network: its shape, and how long and how fast it is trained."""

from dataclasses import dataclass
from pathlib import Path

import torch

from training.model import Doubler, Fusion, Size


@dataclass(frozen=True)
class Recipe:
    kind: type[Fusion] | type[Doubler]
    size: Size
    steps: int
    rate: float
    parent: str | None = None  # the network it is grown from
    needs: tuple[str, ...] = ()  # what it reads of training.first_pass
    compressed_odds: float = 1  # above 1 favours compressed clips, whose small gains are otherwise outweighed


_MEDIUM = Size(32, 16, coarse=48, coarse_blocks=1)
RECIPES = {
    "small": Recipe(Fusion, Size(16, 16, last_kernel=1), 32_000, 0.008),
    "guide": Recipe(Fusion, _MEDIUM, 68_000, 0.008),
    "medium": Recipe(Fusion, _MEDIUM, 8_000, 0.0014, "guide", compressed_odds=5),
    "large": Recipe(
        Fusion, Size(32, 32, coarse=48, coarse_blocks=3, fine_blocks=1), 17_000, 0.003, "guide", ("forward", "backward")
    ),
    "double": Recipe(Doubler, Size(16, 16, last_kernel=3), 10_000, 0.008, needs=("forward",)),
}


def untrained(name: str, runs: Path) -> Fusion | Doubler:
    recipe = RECIPES[name]
    network = recipe.kind(recipe.size)
    if recipe.parent:
        network.trunk.grow_from(trained(recipe.parent, runs).trunk.state_dict())
    return network


def trained(name: str, runs: Path) -> Fusion | Doubler:
    network = RECIPES[name].kind(RECIPES[name].size)
    network.load_state_dict(torch.load(runs / f"{name}.pt")["weights"])
    return network
