"""The three pointwise steps of the primal-dual iteration."""

import math

from vsr_cli.native.toolchain.declarations import Floats1, Floats2
from vsr_cli.native.toolchain.language import f32, kernel


@kernel
def ascend_data(q: Floats1, predicted: Floats1, observed: Floats1, weights: Floats1, pace: float, knee: float) -> None:
    """Step the data term's dual q up its residual, and clip it to ±weights."""
    step, shrink = f32(pace), f32(1 / (1 + pace * knee))
    for i in range(len(q)):
        q[i] = min(max((q[i] + step * weights[i] * (predicted[i] - observed[i])) * shrink, -weights[i]), weights[i])


@kernel
def ascend_prior(p: Floats2, slopes: Floats2, weight: float, pace: float, knee: float) -> None:
    """Step the prior's dual p up the gradient, and project it onto the disk whose radius is `weight`."""
    step, shrink = f32(pace * weight), f32(1 / (1 + pace * knee))
    radius, down, across = f32(weight), p[0], p[1]
    for i in range(len(down)):
        y, x = (down[i] + step * slopes[0, i]) * shrink, (across[i] + step * slopes[1, i]) * shrink
        inside = radius / max(math.sqrt(y * y + x * x), radius, f32(1e-12))
        down[i], across[i] = y * inside, x * inside


@kernel
def descend(u: Floats1, leading: Floats1, data_pull: Floats1, prior_pull: Floats1, steps: Floats1) -> None:
    """Step the picture u down, and store the extrapolated picture in `leading`."""
    for i in range(len(u)):
        move = steps[i] * (data_pull[i] + prior_pull[i])
        u[i] -= move
        leading[i] = u[i] - move
