"""The primitive of `subpixel.gather`, which needs vectors twice as wide as the language's."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vsr_cli.native.kernels.subpixel import ROWS
from vsr_cli.native.toolchain.declarations import LANES
from vsr_cli.native.toolchain.intrinsics import shuffle

_INT = ir.IntType(32)
_HALF, _WIDE = (ir.VectorType(ir.FloatType(), count) for count in (LANES, 2 * LANES))
_FAST = ("fast",)


@intrinsic
def four_cells(_: Any, plane: Any, taps: Any, table: Any, spread: Any, out: Any, first: Any) -> Any:
    """Interpolate the four cells from `first` on, into the two rows of `out`.

    A cell's upper and lower pixels share a vector, and the four cells share the shuffles that sum their lanes.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        plane, taps, table, spread, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:5], args[:5], strict=True)
        )
        width, count, length = (builder.extract_value(array.shape, 1) for array in (plane, taps, out))

        def address(array: Any, kind: Any, *offsets: Any) -> Any:
            place = array.data
            for offset in offsets:
                place = builder.gep(place, [cgutils.intp_t(offset) if isinstance(offset, int) else offset])
            return builder.bitcast(place, kind.as_pointer())

        def load(array: Any, kind: Any, *offsets: Any) -> Any:
            return builder.load(address(array, kind, *offsets), align=4, typ=kind)

        def twice(array: Any, *offsets: Any) -> Any:
            half = load(array, _HALF, *offsets)
            return shuffle(builder, half, half, [*range(LANES)] * 2)

        def paired(a: Any, b: Any, gap: int) -> Any:
            """Add the lanes that are `gap` apart.

            `a`'s sums take the lower place of each pair, and `b`'s the higher.
            """
            lanes = [lane + _WIDE.count * bool(lane & gap) for lane in range(_WIDE.count)]
            return builder.fadd(shuffle(builder, a, b, lanes), shuffle(builder, a, b, [lane ^ gap for lane in lanes]))

        def cell(index: int) -> Any:
            at, down, across = (load(taps, _INT, args[5], index, *[count] * row) for row in range(3))
            at, down = builder.select(builder.icmp_signed("<", at, _INT(0)), _INT(0), at), builder.mul(down, _INT(ROWS))
            mixed = _WIDE(None)
            for row in range(ROWS):
                line, weights = twice(plane, at, *[width] * row), load(spread, _WIDE, down, row * _WIDE.count)
                mixed = builder.fadd(mixed, builder.fmul(line, weights, flags=_FAST), flags=_FAST)
            left, right = (builder.fmul(mixed, twice(table, across, side * LANES)) for side in range(2))
            return paired(left, right, 1)

        sums = paired(paired(cell(0), cell(1), 2), paired(cell(2), cell(3), 2), 4)
        for row in range(2):
            half = shuffle(builder, sums, sums, [*range(row * LANES, (row + 1) * LANES)])
            builder.store(half, address(out, _HALF, args[5], args[5], *[length] * row), align=4)

    return types.none(plane, taps, table, spread, out, first), build
