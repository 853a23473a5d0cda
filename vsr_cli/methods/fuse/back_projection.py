"""Pull a fused frame towards the samples that its neighbours took (Irani and Peleg, 1991)."""

import math

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.temporal.multiframe import Multiframe, Observations, WindowParameters
from vsr_cli.solvers.conjugate_gradients import from_residual

# The weight that holds the estimate in place, beside a sample's: for errors of motion, and for each σ² of noise.
_FOR_MOTION, _FOR_NOISE = 0.2, 0.7
_OUTLIER = 16.0  # grey levels, as a root mean square over a patch


class BackProjection(Multiframe[WindowParameters]):
    """Solves for luma by least squares, with the fused frame as its prior.

    This is needed because the networks never learnt the blur that the user has given.
    """

    parameters = WindowParameters
    passes = 5

    def restores(self, plane: int) -> bool:
        return plane == 0

    def solve(self, data: Observations) -> Array:
        assert data.estimate is not None
        operator, area, usual = data.operator, math.prod(data.grid.scale), self.degradation.condition
        noise = math.hypot(self.noise[0].sigma, math.expm1(usual.compression if usual else 0))
        stiffness = np.float32((_FOR_MOTION + _FOR_NOISE * (noise * max(self.options.strength, 1)) ** 2 / area) / area)
        missing = data.observed - operator(data.estimate)
        weights = data.weights * np.exp(np.concatenate([*data.patch_means(missing**2, 3)]) / -(_OUTLIER**2))

        def system(change: Array) -> Array:
            return operator.adjoint(weights * operator(change)) + stiffness * change

        return from_residual(system, operator.adjoint(weights * missing), data.estimate, self.passes, 1e-2)
