"""Low-rank recovery of many small matrices at once (Mandal, Purohit and Rajagopalan).

    minimise over X:  ‖Λ(Y − X)‖² + μ‖X − P‖² + ‖X‖_w,*     with w_k = C / σ_k(X)

A matrix holds a patch in each row. It has few rows, so its small Gram matrix is decomposed instead of itself.
"""

import numpy as np

from vsr_cli.arrays import Array

_GROWTH = 1.5  # η


def _spectrum(groups: Array) -> tuple[Array, Array]:
    """Squared singular values, and left singular vectors."""
    squares, vectors = np.linalg.eigh(groups @ groups.transpose(0, 2, 1))
    return np.maximum(squares, 1e-6), vectors


def shrink_singular_values(groups: Array, constant: float) -> Array:
    """Each singular value s becomes the larger root of s′ = s − constant/s′, or 0 if there is none."""
    squares, vectors = _spectrum(groups)
    room = 1 - np.float32(4 * constant) / squares
    gains = (room > 0) * (1 + np.sqrt(np.maximum(room, 0))) / 2
    return (vectors * gains[:, None]) @ vectors.transpose(0, 2, 1) @ groups


def through_basis(groups: Array, examples: Array, threshold: float) -> Array:
    """P = B·soft(BᵀY), B being the examples' principal directions, and their complement."""
    examples = examples - examples.mean(1, keepdims=True)
    squares, vectors = _spectrum(examples)
    usable = squares > 1e-4 * squares[:, -1:] + 1e-3
    basis = (vectors * (usable / np.sqrt(squares))[:, None]).transpose(0, 2, 1) @ examples
    weights = groups @ basis.transpose(0, 2, 1)
    return (weights - np.clip(weights, -threshold, threshold)) @ basis


def recover(
    observed: Array, precision: Array, guess: Array | None, pull: float, constant: float, iterations: int
) -> Array:
    """ADMM with the split X = F. `precision` is Λ², one entry a column, 1 at its least; `guess` is P and `pull` is μ.

    Setting the Lagrangian's derivative to zero gives X = (Λ²Y + μP + (ρF − Γ)/2) / (Λ² + μ + ρ/2).
    """
    known, weight = (
        (precision * observed, precision) if guess is None else (precision * observed + pull * guess, precision + pull)
    )
    x = low = known / weight
    if constant == 0:
        return x
    penalty, dual = 2 * float(weight.min()), np.zeros_like(x)
    for step in range(iterations if np.ptp(weight) else 1):  # with even weights, the first step is already the answer
        if step:
            dual += penalty * (x - low)
            penalty *= _GROWTH
            x = (known + (penalty * low - dual) / 2) / (weight + penalty / 2)
        low = shrink_singular_values(x + dual / penalty, constant / penalty)
    return low
