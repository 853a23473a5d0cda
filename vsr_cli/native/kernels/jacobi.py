"""Singular vectors of many small matrices, one to a lane. LAPACK, taking them singly, is far slower."""

from vsr_cli.native.toolchain.declarations import LANES, Floats1, Floats2
from vsr_cli.native.toolchain.language import exceeds, f32, kernel, load, magnitude, root, splat, store


@kernel
def orthogonalise(batches: Floats2, size: int, sweeps: int, squares: Floats1) -> None:
    """Rotate pairs of columns until all are at right angles (Hestenes' one-sided Jacobi method).

    A batch is (column, row, lane). The columns end as the left singular vectors times the singular values.
    """
    length = size * LANES
    for index in range(len(batches)):
        batch = batches[index]
        for _ in range(sweeps):
            for p in range(size):
                square = splat(0)
                for i in range(p * length, (p + 1) * length, LANES):
                    square += load(batch, i) * load(batch, i)
                store(squares, p * LANES, square)
            # In this order, pairs that follow one another share no column, so the processor overlaps their work.
            for both in range(1, 2 * size - 2):
                for p in range(max(both - size + 1, 0), (both + 1) // 2):
                    first, second, product = p * length, (both - p) * length, splat(0)
                    for i in range(0, length, LANES):
                        product += load(batch, first + i) * load(batch, second + i)
                    a, b = load(squares, p * LANES), load(squares, (both - p) * LANES)
                    span = magnitude(b - a) + root((b - a) * (b - a) + product * product * f32(4)) + f32(1e-30)
                    tangent = product * (exceeds(b, a) * f32(4) - f32(2)) / span
                    cosine = f32(1) / root(tangent * tangent + f32(1))
                    sine = cosine * tangent
                    store(squares, p * LANES, a - tangent * product)
                    store(squares, (both - p) * LANES, b + tangent * product)
                    for i in range(0, length, LANES):
                        x, y = load(batch, first + i), load(batch, second + i)
                        store(batch, first + i, x * cosine - y * sine)
                        store(batch, second + i, x * sine + y * cosine)
