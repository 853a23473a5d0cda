"""The pointwise steps of ADMM for a weighted total variation. Each adds its two squared residuals to `sums`."""

from vsr_cli.native.toolchain.declarations import Floats1
from vsr_cli.native.toolchain.language import f32, inline, kernel


@inline
def _newton(z: float, y: float, target: float, penalty: float, alpha: float, variance: float) -> float:
    """Take one step towards the z that minimises a pixel's likelihood term plus penalty · (z − target)²/2."""
    inverse = f32(1) / (alpha * max(z, f32(0)) + variance)
    scaled = (y - z) * inverse
    slope = f32(0.5) * alpha * (inverse - scaled * scaled) * f32(z > 0) - scaled + penalty * (z - target)
    root = f32(1) + alpha * scaled
    return z - slope / (inverse * max(root * root, f32(0.1)) + penalty)  # type: ignore[no-any-return]


@kernel
def split_data(seen: Floats1, observed: Floats1, terms: Floats1, z: Floats1, dual: Floats1, sums: Floats1) -> None:
    """Update the split z = A x and its scaled dual. `terms` are the penalty, and the noise's α and σ²."""
    penalty, alpha, variance = terms[0], terms[1], terms[2]
    gaps, moves = f32(0), f32(0)
    for i in range(len(z)):
        y, target = observed[i], seen[i] + dual[i]
        stiffness = penalty * (alpha * max(y, f32(0)) + variance)
        new = y + (target - y) * stiffness / (stiffness + f32(1))
        if alpha > 0:
            new = _newton(_newton(new, y, target, penalty, alpha, variance), y, target, penalty, alpha, variance)
        gaps, moves = gaps + (seen[i] - new) * (seen[i] - new), moves + (new - z[i]) * (new - z[i])
        z[i], dual[i] = new, target - new
    sums[0], sums[1] = sums[0] + gaps, sums[1] + moves


@kernel
def split_prior(slopes: Floats1, phi: Floats1, threshold: float, d: Floats1, dual: Floats1, sums: Floats1) -> None:
    """Update the split d = Φ ∇x by soft thresholding, and its scaled dual."""
    gaps, moves, limit = f32(0), f32(0), f32(threshold)
    for i in range(len(d)):
        target = phi[i] * slopes[i] + dual[i]
        kept = min(max(target, -limit), limit)
        gaps, moves = (
            gaps + (kept - dual[i]) * (kept - dual[i]),
            moves + (target - kept - d[i]) * (target - kept - d[i]),
        )
        d[i], dual[i] = target - kept, kept
    sums[0], sums[1] = sums[0] + gaps, sums[1] + moves
