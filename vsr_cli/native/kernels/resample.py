"""A banded matrix, and its transpose, applied down the columns of a plane."""

from vsr_cli.native.toolchain.declarations import Floats2, Ints2
from vsr_cli.native.toolchain.language import kernel


@kernel
def mix_rows(source: Floats2, rows: Ints2, weights: Floats2, transpose: bool, out: Floats2) -> None:
    for i in range(rows.shape[0]):
        for tap in range(rows.shape[1]):
            weight = weights[i, tap]
            if weight != 0:
                to, start = (out[rows[i, tap]], source[i]) if transpose else (out[i], source[rows[i, tap]])
                for x in range(len(to)):
                    to[x] += weight * start[x]
