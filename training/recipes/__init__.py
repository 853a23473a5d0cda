"""The recipes: what each network is trained on, with which loss, and for how long.

`data` has the damage and the sets, and `networks` has the losses, the sizes and the runs. Each shipped network is the
result of at most two stages from random weights. To do better, change its recipe and train again.
"""

from training.recipes.data import SETS
from training.recipes.networks import RECIPES, SHIPPED

__all__ = ["RECIPES", "SETS", "SHIPPED"]
