"""Fit the non-negative kernel that best turns sharp gradients into blurred ones."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, floats


def correlations(
    chosen: Sequence[Array], sharp: Sequence[Array], blurred: Sequence[Array], size: int
) -> tuple[Array, Array]:
    """Return the equations that leave blurred − kernel ∗ sharp uncorrelated with the `chosen` edges at every shift.

    With `sharp` the same as `chosen`, they are those of least squares. `chosen` must fade to 0 towards its borders.
    """
    edges, *others = (np.fft.rfft2(np.concatenate(stacks)) for stacks in (chosen, sharp, blurred))
    auto, cross = (
        np.fft.irfft2((edges.conj() * other).sum(0), sharp[0].shape[-2:]).astype(np.float64) for other in others
    )
    y, x = np.indices((size, size)).reshape(2, -1) - size // 2
    matrix = auto[y[:, None] - y, x[:, None] - x]
    return (matrix + matrix.T) / 2, cross[y, x]


def roughness(size: int) -> Array:
    """Return the matrix of the quadratic form ‖∇kernel‖²."""
    line = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    return np.kron(line, np.eye(size)) + np.kron(np.eye(size), line)


def solve_kernel(matrix: Array, target: Array, start: Array, iterations: int = 300) -> Array:
    """Minimise ½kᵀ·matrix·k − targetᵀk over k ≥ 0, by accelerated projected gradient."""
    step = 1 / max(np.abs(matrix).sum(1).max(), 1e-12)
    matrix, target = floats(matrix * step), floats(target * step)
    kernel = leading = floats(start).ravel()
    for done in range(iterations):
        previous, kernel = kernel, np.maximum(leading - matrix @ leading + target, 0)
        leading = kernel + np.float32(done / (done + 3)) * (kernel - previous)
    return kernel.reshape(start.shape)
