"""ADMM for a Poisson-Gaussian likelihood with a weighted total variation, after Sun and Simon.

    minimise over x:  ½ Σ wᵢ [(yᵢ − aᵢ)² / vᵢ + log vᵢ]  +  λ ‖Φ ∇x‖₁,    a = A x,  v = α a + σ²

The splits are z = A x and d = Φ ∇x. The first makes the likelihood's step a scalar problem for each pixel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.base import Operator
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients, dot

_IMBALANCE, _FACTOR = 10, 2  # c, and c₁ = c₂
_INNER = 3  # conjugate-gradient steps; each solve starts from the last, so few are needed


@dataclass(frozen=True)
class Likelihood:
    """The Poisson-Gaussian data term: the observations y, their weights w, and the noise's variance α·a + σ²."""

    observed: Array
    weights: Array
    variance: float  # σ²
    alpha: float  # 0 makes it plain least squares

    @property
    def typical_variance(self) -> float:
        return self.variance + self.alpha * max(float(self.observed.mean()), 0)

    def proximal(self, target: Array, penalty: float) -> Array:
        """Return the z that minimises each pixel's term plus penalty · w · (z − target)²/2, by Newton's method."""
        y = self.observed
        z = y + (target - y) / (1 + 1 / (penalty * (self.alpha * np.maximum(y, 0) + self.variance)))
        for _ in range(2 if self.alpha else 0):
            inverse = 1 / (self.alpha * np.maximum(z, 0) + self.variance)
            scaled = (y - z) * inverse
            slope = 0.5 * self.alpha * (inverse - scaled * scaled) * (z > 0) - scaled + penalty * (z - target)
            z = z - slope / (inverse * np.maximum(np.square(1 + self.alpha * scaled), 0.1) + penalty)
        return z


def solve(
    operator: Operator,
    likelihood: Likelihood,
    differences: Operator,
    weigh: Callable[[Array], Array],
    smoothness: float,
    start: Array,
    iterations: int,
    tolerance: float,
) -> Array:
    """Minimise the energy by ADMM, and return the picture x. Each split's penalty adapts to its residuals.

    Parameters
    ----------
    operator
        A, which predicts the observations from a picture.
    likelihood
        The observations and their noise.
    differences
        ∇, the gradient or any other set of differences.
    weigh
        A function that gives the map Φ from the latest x. It is called once in each iteration.
    smoothness
        λ. A larger one removes more noise and more detail.
    start
        The first estimate of x.
    iterations
        The most ADMM steps.
    tolerance
        The loop stops early once the primal and the dual residual both change by less than this share.
    """
    weights, variance = likelihood.weights, likelihood.typical_variance
    x, z, d = start, operator(start), differences(start)
    z_dual, d_dual = np.zeros_like(z), np.zeros_like(d)
    z = likelihood.proximal(z, 1 / variance)
    penalties = [1 / variance, max(smoothness, 1e-6) / math.sqrt(variance)]
    last = math.inf, math.inf
    for step in range(iterations):
        phi = weigh(x)
        d = phi * d if step == 0 else d
        data, prior = floats(penalties[0] * weights), floats(penalties[1] * phi * phi)

        def system(p: Array, data: Array = data, prior: Array = prior) -> Array:
            return operator.adjoint(data * operator(p)) + differences.adjoint(prior * differences(p))

        target = operator.adjoint(data * (z - z_dual)) + differences.adjoint(floats(penalties[1] * phi * (d - d_dual)))
        x = conjugate_gradients(system, target, x, _INNER)
        seen, slopes, before = operator(x), phi * differences(x), (z, d)
        z, d = likelihood.proximal(seen + z_dual, penalties[0]), slopes + d_dual
        d -= np.clip(d, -smoothness / penalties[1], smoothness / penalties[1])
        primal, dual = 0.0, 0.0
        for split, (gap, moved, scaled) in enumerate(
            [(seen - z, z - before[0], z_dual), (slopes - d, d - before[1], d_dual)]
        ):
            scaled += gap
            # In units of the noise, so that the balance is the same for any exposure.
            primal_residual, dual_residual = (
                dot(gap, gap) / variance,
                penalties[split] ** 2 * dot(moved, moved) * variance,
            )
            change = (
                _FACTOR
                if primal_residual > _IMBALANCE**2 * dual_residual
                else 1 / _FACTOR
                if dual_residual > _IMBALANCE**2 * primal_residual
                else 1
            )
            penalties[split] *= change
            scaled /= change
            primal, dual = primal + primal_residual, dual + dual_residual
        if step > 4 and abs(last[0] - primal) <= tolerance * last[0] and abs(last[1] - dual) <= tolerance * last[1]:
            break
        last = primal, dual
    return x
