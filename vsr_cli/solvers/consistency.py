"""Back-projection: pull an estimate towards agreeing with the observed picture."""

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.base import Operator
from vsr_cli.operators.resample import Resample
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients

_LONGEST_EXACT = 400  # beyond this side, dense matrices cost more than iterating


class Consistency:
    """Finds the x that minimises ‖A x − observed‖² + stiffness · ‖x − estimate‖².

    That is estimate + Aᵀ(AAᵀ + stiffness)⁻¹(observed − A estimate): a system of the input's size, not the output's.
    For a small separable A it is solved exactly, edges and all, in the eigenvectors of each axis.
    """

    def __init__(self, operator: Operator, iterations: int = 12) -> None:
        self._operator, self._iterations = operator, iterations
        self._axes = None
        if isinstance(operator, Resample) and max(len(rows) for rows, _ in operator.taps) <= _LONGEST_EXACT:
            self._axes = [[floats(part) for part in np.linalg.eigh(m @ m.T)] for m in map(operator.matrix, range(2))]

    def __call__(self, observed: Array, estimate: Array, stiffness: float) -> Array:
        """Return the picture that balances `observed` against `estimate`.

        A larger `stiffness` keeps nearer the estimate.
        """
        operator = self._operator
        missing = observed - operator(estimate)
        if self._axes:
            (down, left), (across, right) = self._axes
            spectrum = left.T @ missing @ right / (np.maximum(np.outer(down, across), 0) + np.float32(stiffness))
            return estimate + operator.adjoint(left @ spectrum @ right.T)

        def system(y: Array) -> Array:
            return operator(operator.adjoint(y)) + np.float32(stiffness) * y

        return estimate + operator.adjoint(conjugate_gradients(system, missing, 0 * missing, self._iterations, 1e-2))
