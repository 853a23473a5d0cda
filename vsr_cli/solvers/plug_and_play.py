"""ADMM with a denoiser for its prior: Algorithm 1 of Brifman, Romano and Elad, and RED's direct fixed point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array

DataStep = Callable[[Array, float], Array]
"""A function that takes frames z and a penalty ρ, and returns the x that minimises ‖Ax − y‖²/σ² + ρ‖x − z‖²."""
Denoise = Callable[[Sequence[Array], float], Sequence[Array]]


@dataclass(frozen=True)
class Schedule:
    """The number of iterations, the prior's weight, and how the penalty changes from one iteration to the next."""

    iterations: int
    prior_weight: float  # β
    penalty: float  # ρ₀
    growth: float  # α
    patience: int  # how many rises of the dual gap in a row make the penalty fall
    ceiling: float = math.inf  # of the penalty


def _beyond(start: Array, end: Array, share: float) -> Array:
    """Return the frames that lie past `end` by that share of the way from `start`."""
    flat = (frames.reshape(-1, frames.shape[-1]) for frames in (end, start))
    return cv2.addWeighted(next(flat), 1 + share, next(flat), -share, 0).reshape(end.shape)


def admm(data_step: DataStep, denoise: Denoise, start: Array, schedule: Schedule, inner: int = 0) -> Array:
    """Restore frames by ADMM, with a denoiser in place of the prior's proximal map.

        x ← data step at v − u
        v ← prior step at x + u
        u ← (ρ/ρ′)(u + x − v)

    Parameters
    ----------
    data_step
        Solves for x.
    denoise
        Takes frames and a σ, and returns them denoised.
    start
        The first estimate of the frames.
    schedule
        The penalty ρ and its growth, and the prior's weight β. A larger β smooths more.
    inner
        At 0 the prior step is one denoising at σ = √(β/ρ), which is plug-and-play. Otherwise it is that many of RED's
        fixed-point steps, v ← (β·denoise(v) + ρ(x + u)) / (β + ρ), starting from x + u.
    """
    v, u = start, np.zeros_like(start)
    weight, penalty, last_gap, rises = schedule.prior_weight, schedule.penalty, math.inf, 0
    for _ in range(schedule.iterations):
        u += data_step(v - u, penalty)  # now x + u
        sigma, previous = math.sqrt(weight / penalty), v
        v = u
        for _ in range(max(inner, 1)):
            v = np.stack(denoise(list(v), sigma))
            if inner:
                v += np.float32(penalty / (weight + penalty)) * (u - v)
        gap = penalty**2 * sum(cv2.norm(a, b, cv2.NORM_L2SQR) for a, b in zip(v, previous, strict=True))
        rises, last_gap = rises + 1 if gap > last_gap else 0, gap
        change = schedule.growth
        if rises >= schedule.patience:
            change, rises = 1 / schedule.growth, 0
        change = min(change, max(schedule.ceiling / penalty, 1))
        u -= v
        u /= np.float32(change)
        penalty *= change
    return v


def fixed_point(data_step: DataStep, denoise: Denoise, start: Array, schedule: Schedule, momentum: float) -> Array:
    """Find RED's stationary point directly, by repeating x ← data step at denoise(x).

    The parameters are those of `admm`, and the denoiser's σ falls as it does there. `momentum`, from 0 to 1, carries
    each step further along the last one.
    """
    v = previous = start
    for step in range(schedule.iterations):
        penalty = min(schedule.penalty * schedule.growth**step, schedule.ceiling)
        x = data_step(_beyond(previous, v, momentum), penalty)
        previous, v = v, np.stack(denoise(list(x), math.sqrt(schedule.prior_weight / penalty)))
    return data_step(v, schedule.prior_weight)
