"""Pull an estimate towards agreeing with what was observed."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.base import Operator
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients


def nearest_consistent(
    operator: Operator, observed: Array, estimate: Array, stiffness: float, iterations: int
) -> Array:
    """The x that minimises ‖A x − observed‖² + stiffness · ‖x − estimate‖².

    That is estimate + Aᵀ(AAᵀ + stiffness)⁻¹(observed − A estimate): a system of the input's size, not the output's.
    """
    missing = observed - operator(estimate)
    dual = conjugate_gradients(
        lambda y: operator(operator.adjoint(y)) + np.float32(stiffness) * y,
        missing,
        np.zeros_like(missing),
        iterations,
        1e-2,
    )
    return estimate + operator.adjoint(dual)
