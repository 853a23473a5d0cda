"""Differences between shifted pixels, and their adjoint."""

from vsr_cli.native.toolchain.declarations import Floats2, Floats3, Ints2
from vsr_cli.native.toolchain.language import f32, kernel


@kernel
def differences(plane: Floats2, shifts: Ints2, out: Floats3) -> None:
    """Store plane(p + shift) − plane(p) for each shift."""
    for k in range(len(shifts)):
        down, right = shifts[k, 0], shifts[k, 1]
        for y in range(plane.shape[0] - down):
            here, there, to = plane[y, max(-right, 0) :], plane[y + down, max(right, 0) :], out[k, y, max(-right, 0) :]
            for x in range(plane.shape[1] - abs(right)):
                to[x] = there[x] - here[x]


@kernel
def convergence(field: Floats3, shifts: Ints2, out: Floats2) -> None:
    """Add the adjoint of `differences`, which is minus the divergence, to `out`."""
    for k in range(len(shifts)):
        down, right = shifts[k, 0], shifts[k, 1]
        for y in range(out.shape[0] - down):
            here, there, flux = out[y, max(-right, 0) :], out[y + down, max(right, 0) :], field[k, y, max(-right, 0) :]
            for x in range(out.shape[1] - abs(right)):
                here[x] -= flux[x]
            for x in range(out.shape[1] - abs(right)):
                there[x] += flux[x]


@kernel
def add_diffusion(plane: Floats2, weights: Floats3, shifts: Ints2, out: Floats2) -> None:
    """Add ∇ᵀ(weights · ∇plane) to `out`, a row at a time and without storing the differences."""
    for y in range(plane.shape[0]):
        for k in range(len(shifts)):
            down, left, right = shifts[k, 0], max(-shifts[k, 1], 0), max(shifts[k, 1], 0)
            if y + down < plane.shape[0]:
                here, there, weight = plane[y, left:], plane[y + down, right:], weights[k, y, left:]
                for sign, to in (f32(-1), out[y, left:]), (f32(1), out[y + down, right:]):
                    for x in range(plane.shape[1] - left - right):
                        to[x] += sign * weight[x] * (there[x] - here[x])
