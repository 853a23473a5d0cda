"""Huber data term plus Huber gradient prior, by the first-order primal-dual iteration of Chambolle and Pock."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.primal_dual import ascend_data, descend
from vsr_cli.operators.base import Operator

# Dual steps per grey level. The duals span ±1 times their weight and pixels move by some ten levels.
_DATA_STEP = 0.07  # the duals' step sizes; the primal's follows from them
_PRIOR_STEP = 0.1  # smaller, since the gradient has the larger norm
# Bounds AᵀWA by this times diag(Aᵀw). It would be 1 but for the negative lobes of cubic interpolation.
_OVERSHOOT = 1.1


@dataclass(frozen=True)
class HuberProblem:
    """The energy of Unger et al., to be minimised over the picture u.

        Σ weights · |A u − observed|_εd  +  λ · Σ |∇u|_εu

    Here |r|_ε is r²/2ε up to ε, and |r| − ε/2 beyond. Each row of A must sum to 1, as blur, warp and sampling do.
    """

    operator: Operator
    observed: Array
    weights: Array
    data_knee: float  # εd
    smoothness: float  # λ
    prior_knee: float  # εu


def solve(problem: HuberProblem, start: Array, iterations: int) -> Array:
    """Minimise a Huber problem, and return the picture u.

    Each iteration ascends in the duals p and q, descends in u, and extrapolates: ū = 2u' − u. The steps are
    over-relaxed, and are diagonally preconditioned so that pixels that few frames saw converge as fast as the rest.

    Parameters
    ----------
    problem
        The observations and the energy's constants. A larger `smoothness` removes more noise and more detail.
    start
        The first estimate of u, such as an interpolated frame.
    iterations
        The number of primal-dual steps.
    """
    operator, weights = problem.operator, floats(problem.weights)
    density = np.maximum(operator.adjoint(weights), 0.25 * weights.sum() / start.size)
    steps = floats(1 / (_DATA_STEP * _OVERSHOOT * density + 8 * _PRIOR_STEP * problem.smoothness))
    u, leading = floats(start).copy(), floats(start).copy()
    p, q = np.zeros((2, len(u) + 1, u.shape[1] + 1), np.float32), np.zeros_like(weights)
    observed = floats(problem.observed).ravel()
    for _ in range(iterations):
        ascend_data(q.ravel(), operator(leading).ravel(), observed, weights.ravel(), _DATA_STEP, problem.data_knee)
        descend(u, leading, p, operator.adjoint(q), steps, problem.smoothness, _PRIOR_STEP, problem.prior_knee)
    return u
