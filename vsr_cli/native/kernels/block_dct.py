"""The orthonormal DCT of an 8x8 block in registers. Its spectrum is left transposed, which the inverse expects."""

import math
from typing import Any

from vsr_cli.native.toolchain.language import f32, inline, transposed

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (f32(math.cos(k * math.pi / 16) / 2) for k in range(1, 8))


@inline
def _odd(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Convert between the odd coefficients and the differences of mirrored samples. The matrix is symmetric."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


@inline
def _forward(r: Any) -> Any:
    x1, x3, x5, x7 = _odd(r[0] - r[7], r[1] - r[6], r[2] - r[5], r[3] - r[4])
    s0, s1, s2, s3 = r[0] + r[7], r[1] + r[6], r[2] + r[5], r[3] + r[4]
    outer, inner, f, g = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    return (outer + inner) * _C4, x1, f * _C2 + g * _C6, x3, (outer - inner) * _C4, x5, f * _C6 - g * _C2, x7


@inline
def _inverse(x: Any) -> Any:
    d0, d1, d2, d3 = _odd(x[1], x[3], x[5], x[7])
    outer, inner = (x[0] + x[4]) * _C4, (x[0] - x[4]) * _C4
    f, g = x[2] * _C2 + x[6] * _C6, x[2] * _C6 - x[6] * _C2
    s0, s1, s2, s3 = outer + f, inner + g, inner - g, outer - f
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@inline
def dct(rows: Any) -> Any:
    return _forward(transposed(_forward(rows)))


@inline
def inverse_dct(rows: Any) -> Any:
    return _inverse(transposed(_inverse(rows)))
