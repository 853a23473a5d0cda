"""The recipes: what each network is trained on, with which loss, and for how long.

`data` has the damage and the sets, and `networks` has the losses, the sizes and the runs. A recipe there has at most
two stages from random weights, and a shipped network is just its result. To do better, change the recipe and train
again. `staged` lists the many stages of the networks that no such recipe has matched yet.
"""

from training.recipes import data, networks, staged

SETS = data.SETS | staged.SETS
RECIPES = networks.RECIPES | staged.RECIPES
SHIPPED = {name: name for name in networks.SHIPPED} | staged.SHIPPED
"""For each shipped network, the recipe that it is the result of."""
