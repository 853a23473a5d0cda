"""Huber data term and Huber prior in four directions, by lagged weights and conjugate gradients (Faramarzi et al.).

    minimise over f:  Σ o · ρ(A f − g)  +  λ Σⱼ ρ(∇ⱼ f)  +  μ ‖Δf‖²,    ρ(x) = x² up to T, and 2T|x| − T² beyond

Each round fixes the weights min(1, T/|x|) at the last f, which leaves a linear system.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.gradient import add_diffusion
from vsr_cli.operators.base import Operator
from vsr_cli.operators.gradient import FOUR_DIRECTIONS, Differences
from vsr_cli.solvers.conjugate_gradients import from_residual

_DIFFERENCES = Differences(FOUR_DIRECTIONS)
_NEARNESS = floats([1, 0.5, 1, 0.5])[:, None, None]  # diagonal neighbours are further apart


@dataclass(frozen=True)
class Energy:
    """The constants of the energy. The knees are the thresholds T of the data term and of the prior, in grey levels."""

    data_knee: float
    smoothness: float  # λ
    prior_knee: float
    stiffness: float = 0  # μ


def solve(
    operator: Operator,
    observed: Array,
    mask: Callable[[Array], Array],
    energy: Energy,
    start: Array,
    rounds: int,
    steps: int,
) -> Array:
    """Minimise the energy, and return the restored picture f.

    Parameters
    ----------
    operator
        A, which predicts the observations from a picture.
    observed
        g.
    mask
        A function that gives each observation's weight o from its penalty ρ, so that outliers can be ignored.
    energy
        The knees and weights. A larger `smoothness` removes more noise and more detail.
    start
        The first estimate of f.
    rounds
        How many times the weights are fixed anew.
    steps
        The most conjugate-gradient steps in each round.
    """
    f, knee = start, np.float32(energy.data_knee)
    for _ in range(rounds):
        misfit = operator(f) - observed
        size = np.abs(misfit)
        inside = np.minimum(size, knee)
        data = floats(mask(inside * (2 * size - inside)) * (knee / np.maximum(size, knee)))
        prior = floats(
            np.float32(energy.smoothness * energy.prior_knee)
            * _NEARNESS
            / np.maximum(np.abs(_DIFFERENCES(f)), energy.prior_knee)
        )

        def slope(x: Array, seen: Array, data: Array = data, prior: Array = prior) -> Array:
            result = operator.adjoint(data * seen)
            add_diffusion(x, prior, _DIFFERENCES.shifts, result)
            if energy.stiffness:
                bend = cv2.Laplacian(x, -1, borderType=cv2.BORDER_REFLECT)
                result += cv2.Laplacian(bend, -1, scale=energy.stiffness, borderType=cv2.BORDER_REFLECT)
            return result

        f = from_residual(lambda x: slope(x, operator(x)), -slope(f, misfit), f, steps, 1e-2)
    return f
