"""A banded matrix, and its transpose, applied down the columns of a plane."""

from vsr_cli.arrays import Array
from vsr_cli.operators._simd import kernel


@kernel
def mix_rows(source: Array, rows: Array, weights: Array, transpose: bool, out: Array) -> None:
    for i in range(rows.shape[0]):
        for tap in range(rows.shape[1]):
            weight = weights[i, tap]
            if weight != 0:
                to, start = (out[rows[i, tap]], source[i]) if transpose else (out[i], source[rows[i, tap]])
                for x in range(len(to)):
                    to[x] += weight * start[x]
