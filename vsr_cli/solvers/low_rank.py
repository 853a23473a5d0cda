"""Low-rank recovery of many small matrices at once (Mandal, Purohit and Rajagopalan).

    minimise over X:  ‖Λ(Y − X)‖² + μ‖X − P‖² + ‖X‖_w,*     with w_k = C / σ_k(X)

A matrix holds a patch in each row. It has few rows, so its small Gram matrix is decomposed instead of itself.
"""

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.jacobi import orthogonalise
from vsr_cli.native.toolchain.declarations import LANES

_GROWTH = 1.5  # η
_SWEEPS = 4  # of Jacobi rotations, which converge quadratically
_ROUNDING = 1e-5  # of the trace: added to the diagonal, it keeps a Gram matrix positive in float32


def _spectrum(groups: Array) -> tuple[Array, Array]:
    """Return each matrix's squared singular values and left singular vectors, in no particular order."""
    count, size = groups.shape[:2]
    grams = groups @ groups.transpose(0, 2, 1)
    # A triangular factor has the same vectors, and its columns are nearly at right angles from the start.
    floor = np.einsum("gii->g", grams)[:, None] * np.float32(_ROUNDING) + np.float32(1e-6)
    factors = np.linalg.cholesky(grams + floor[..., None] * np.eye(size, dtype=np.float32))
    lanes = np.pad(factors, [(0, -count % LANES), (0, 0), (0, 0)]).reshape(-1, LANES, size, size)
    batches = floats(lanes.transpose(0, 3, 2, 1))
    orthogonalise(batches.reshape(len(batches), -1), size, _SWEEPS, np.empty(size * LANES, np.float32))
    columns = batches.transpose(0, 3, 1, 2).reshape(-1, size, size)[:count]
    squares = np.einsum("gij,gij->gi", columns, columns)
    return np.maximum(squares - floor, 1e-6), (columns / np.sqrt(squares)[..., None]).transpose(0, 2, 1)


def shrink_singular_values(groups: Array, constant: float) -> Array:
    """Apply the proximal map of the weighted nuclear norm to each matrix.

    Each singular value s becomes the larger root of s′ = s − constant/s′, or 0 if there is none.
    """
    squares, vectors = _spectrum(groups)
    room = 1 - np.float32(4 * constant) / squares
    gains = (room > 0) * (1 + np.sqrt(np.maximum(room, 0))) / 2
    return (vectors * gains[:, None]) @ vectors.transpose(0, 2, 1) @ groups


def through_basis(groups: Array, examples: Array, threshold: float) -> Array:
    """Return P = B·soft(BᵀY), where B holds the examples' principal directions and Y is `groups`."""
    examples = examples - examples.mean(1, keepdims=True)
    squares, vectors = _spectrum(examples)
    usable = squares > 1e-4 * squares.max(1, keepdims=True) + 1e-3
    basis = (vectors * (usable / np.sqrt(squares))[:, None]).transpose(0, 2, 1) @ examples
    weights = groups @ basis.transpose(0, 2, 1)
    return (weights - np.clip(weights, -threshold, threshold)) @ basis


def recover(
    observed: Array, precision: Array, guess: Array | None, pull: float, constant: float, iterations: int
) -> Array:
    """Recover the low-rank matrices X by ADMM, with the split X = F.

    Parameters
    ----------
    observed
        Y, as an array of (matrices, patches, pixels).
    precision
        Λ², with one entry for each column, and 1 at its least.
    guess
        P, the estimate from other scales, or None to leave its term out.
    pull
        μ, the weight of that estimate.
    constant
        C. A larger one lowers the rank, and so removes more noise and more texture.
    iterations
        The number of ADMM steps.

    Setting the Lagrangian's derivative to zero gives X = (Λ²Y + μP + (ρF − Γ)/2) / (Λ² + μ + ρ/2).
    """
    if guess is None and not np.ptp(precision) and constant:  # with even weights, the first step is the answer
        return shrink_singular_values(observed, constant / (2 * float(precision[0])))
    known, weight = precision * observed, precision
    if guess is not None:
        known, weight = known + pull * guess, weight + pull
    x = low = known / weight
    if constant == 0:
        return x
    penalty, dual = 2 * float(weight.min()), np.zeros_like(x)
    for step in range(iterations if np.ptp(weight) else 1):
        if step:
            dual += penalty * (x - low)
            penalty *= _GROWTH
            x = (known + (penalty * low - dual) / 2) / (weight + penalty / 2)
        low = shrink_singular_values(x + dual / penalty, constant / penalty)
    return low
