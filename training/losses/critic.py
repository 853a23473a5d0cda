"""An adversarial loss: a small network learns to tell a result's fine detail from the real thing, patch by patch."""

import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.nn import functional

from training.filters import gaussian
from training.models.trunk import in_bfloat16

_SEEN_SIGMA = 3.0  # pixels; it is shown nothing coarser, so it cannot ask for another shape of a face or a letter
_UNIT = 8.0  # grey levels


class Critic(nn.Module):
    """A patch discriminator with a relativistic loss (Jolicoeur-Martineau, 2019), which compares like with like."""

    def __init__(self) -> None:
        super().__init__()
        shapes = (1, 24, 4, 2), (24, 48, 4, 2), (48, 64, 3, 1), (64, 64, 4, 2)
        layers = (layer for shape in shapes for layer in (nn.Conv2d(*shape), nn.LeakyReLU(0.2)))
        self.layers = nn.Sequential(*layers, nn.Conv2d(64, 1, 1))

    def _lead(self, weights: dict[str, Tensor], first: Tensor, second: Tensor) -> Tensor:
        """Return, for each patch, the log odds that the first picture is the real one and not the second."""
        both = torch.cat([first, second])
        detail = ((both - gaussian(both, _SEEN_SIGMA)) / _UNIT).asinh()
        with in_bfloat16(both.device):
            scores: Tensor = functional_call(self.layers, weights, detail)
        return torch.sub(*scores.float().chunk(2))

    def forward(self, result: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
        """Return the loss of the restoring network, and the critic's own. Each has gradients for its owner alone."""
        weights = dict(self.layers.named_parameters())
        fooled = self._lead({name: values.detach() for name, values in weights.items()}, result, real)
        found = self._lead(weights, real, result.detach())
        # The squares keep the scores small, so that the critic never becomes too sure to give a gradient.
        return functional.softplus(-fooled).mean(), (functional.softplus(-found) + 0.02 * found.square()).mean()
