"""ADMM for a Poisson-Gaussian likelihood with a weighted total variation, after Sun and Simon.

    minimise over x:  ½ Σ wᵢ [(yᵢ − aᵢ)² / vᵢ + log vᵢ]  +  λ ‖Φ ∇x‖₁,    a = A x,  v = α a + σ²

The splits are z = A x and d = Φ ∇x. The first makes the likelihood's step a scalar problem for each pixel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.gradient import add_diffusion
from vsr_cli.native.kernels.splits import split_data, split_prior
from vsr_cli.operators.base import Operator
from vsr_cli.operators.gradient import Differences
from vsr_cli.solvers.conjugate_gradients import from_residual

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


def solve(
    operator: Operator,
    likelihood: Likelihood,
    differences: Differences,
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
    weights, variance, observed = likelihood.weights, likelihood.typical_variance, floats(likelihood.observed)
    x, seen, slopes = start, floats(operator(start)), differences(start)
    penalties, sums = (
        np.array([1 / variance, max(smoothness, 1e-6) / math.sqrt(variance)]),
        np.zeros((2, 2), np.float32),
    )
    z, d, duals = seen.copy(), slopes.copy(), (np.zeros_like(seen), np.zeros_like(slopes))

    def update_z() -> None:
        terms = floats([penalties[0], likelihood.alpha, likelihood.variance])
        split_data(seen.ravel(), observed.ravel(), terms, z.ravel(), duals[0].ravel(), sums[0])

    update_z()
    duals[0][:], last = 0, np.full(2, np.inf)
    for step in range(iterations):
        phi = floats(np.broadcast_to(weigh(x), slopes.shape))
        if step == 0:
            d *= phi
        data, prior = weights * np.float32(penalties[0]), phi * np.float32(penalties[1])
        residual = operator.adjoint(data * (z - duals[0] - seen))
        residual += differences.adjoint(prior * (d - duals[1] - phi * slopes))
        prior *= phi

        def system(p: Array, data: Array = data, prior: Array = prior) -> Array:
            result = floats(operator.adjoint(data * operator(p)))
            add_diffusion(p, prior, differences.shifts, result)
            return result

        x = from_residual(system, residual, x, _INNER, 1e-4)
        if step == iterations - 1:
            break
        seen, slopes, sums[:] = floats(operator(x)), differences(x), 0
        update_z()
        split_prior(slopes.ravel(), phi.ravel(), smoothness / penalties[1], d.ravel(), duals[1].ravel(), sums[1])
        # In units of the noise, so that the balance is the same for any exposure.
        primal, dual = sums[:, 0] / variance, sums[:, 1] * penalties**2 * variance
        changes = _FACTOR ** ((primal > _IMBALANCE**2 * dual) * 1.0 - (dual > _IMBALANCE**2 * primal))
        penalties *= changes
        for index in np.flatnonzero(changes != 1):
            np.divide(duals[index], np.float32(changes[index]), out=duals[index])
        residuals = np.array([primal.sum(), dual.sum()])
        if step > 4 and (np.abs(last - residuals) <= tolerance * last).all():
            break
        last = residuals
    return x
