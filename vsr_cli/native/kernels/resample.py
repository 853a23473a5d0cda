"""Mix rows: by a banded matrix or its transpose, or those of two planes by a coarse map."""

from vsr_cli.native.toolchain.declarations import Floats2, Ints2
from vsr_cli.native.toolchain.language import f32, kernel


@kernel
def mix_rows(source: Floats2, rows: Ints2, weights: Floats2, transpose: bool, out: Floats2) -> None:
    """Add the product of a banded matrix, or of its transpose, and `source` to `out`."""
    for i in range(rows.shape[0]):
        for tap in range(rows.shape[1]):
            weight = weights[i, tap]
            if weight != 0:
                to, start = (out[rows[i, tap]], source[i]) if transpose else (out[i], source[rows[i, tap]])
                for x in range(len(to)):
                    to[x] += weight * start[x]


@kernel
def blend(new: Floats2, old: Floats2, shares: Floats2, out: Floats2) -> None:
    """Blend two planes.

    `shares` is the share of `new`; it has fewer rows than they do, and is interpolated between them.
    """
    for y in range(len(out)):
        place = min(max((y + 0.5) * len(shares) / len(out) - 0.5, 0), len(shares) - 1)
        above, below, down = shares[int(place)], shares[min(int(place) + 1, len(shares) - 1)], f32(place % 1)
        first, second, to = old[y], new[y], out[y]
        for x in range(len(to)):
            to[x] = first[x] + (above[x] + down * (below[x] - above[x])) * (second[x] - first[x])
