"""The primitives of `language`, as LLVM instructions."""

import operator
from itertools import accumulate, count, islice
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from vsr_cli.native.toolchain.declarations import LANES

_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("fast",)


class Vec(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vec")


_VEC = Vec()


@register_model(Vec)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return the arguments as vectors, repeating a scalar in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _VEC:
            scalar = context.cast(builder, value, kind, types.float32)
            value = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
            value = shuffle(builder, value, value, [0] * LANES)
        vectors.append(value)
    return vectors


def _arithmetic(function: Any, instruction: str) -> None:
    """Teach Numba an arithmetic operator for vectors, and for a vector with a scalar."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return _VEC(*args) if _VEC in args else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature.args, args), flags=_FAST)

    for pair in (Vec, Vec), (Vec, types.Number), (types.Number, Vec):
        lower_builtin(function, *pair)(lower)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, "i" + _name), _instruction)


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_element(context, builder, signature, args), _VECTOR.as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Load the vector at a flat index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4, typ=_VECTOR)

    return (_VEC(array, index), build) if _is_floats(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector at a flat index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.none(array, index, value), build) if _is_floats(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with the same value in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vectors(context, builder, signature.args, args)[0]

    return _VEC(value), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width > 1:
            width //= 2
            low, high = (shuffle(builder, value, value, list(range(at, at + width))) for at in (0, width))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), build


@intrinsic
def transposed(_: Any, rows: Any) -> Any:
    """Transpose a block of eight vectors."""
    rounds = {  # by how far apart the two vectors are: the lanes that each then takes of the pair
        1: ([0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]),
        2: ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        4: ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    }

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lines = cgutils.unpack_tuple(builder, args[0])
        for gap, lanes in rounds.items():
            lines = [shuffle(builder, lines[i & ~gap], lines[i | gap], lanes[i // gap % 2]) for i in range(LANES)]
        return context.make_tuple(builder, rows, lines)

    return rows(rows), build


def _lanewise(name: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), args)

    return intrinsic(lambda _, vector: (_VEC(vector), build))


magnitude, root = _lanewise("fabs"), _lanewise("sqrt")


@intrinsic
def exceeds(_: Any, vector: Any, limit: Any) -> Any:
    """Return 1 in the lanes where `vector` is above `limit`, and 0 in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered(">", *_vectors(context, builder, signature.args, args)), _VECTOR)

    return _VEC(vector, limit), build


@intrinsic
def pick(_: Any, array: Any, index: Any) -> Any:
    """Read one element by flat index. Python's rule for negative indices would keep a strided loop from vectorising."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_element(context, builder, signature, args))

    return (array.dtype(array, index), build) if array.layout == "C" else None


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set one element, by flat index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _element(context, builder, signature, args))

    return (types.none(array, index, array.dtype), build) if array.layout == "C" else None


@intrinsic
def fetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing that element into the cache. It may lie outside the array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, _INT(0), _INT(3), _INT(1)],
        )

    return (types.none(array, index), build) if _is_floats(array) else None


def unpacker(kinds: list[Any]) -> Any:
    """Define the primitive that turns a block of words into a kernel's arguments.

    An array is its address, then its shape.
    """
    scalars = {int: types.int64, bool: types.boolean, float: types.float64}
    result = types.Tuple([scalars.get(k) or types.Array(getattr(types, k.dtype), k.dimensions, "C") for k in kinds])

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words, values = (builder.load(builder.gep(args[0], [_INT(i)])) for i in count()), []
        for kind in result:
            if isinstance(kind, types.Array):
                array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
                data, shape = builder.inttoptr(next(words), element.as_pointer()), list(islice(words, kind.ndim))
                size = context.get_constant(types.intp, context.get_abi_sizeof(element))
                strides = list(accumulate(shape[:0:-1], builder.mul, initial=size))[::-1]
                context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
                values.append(array._getvalue())
            elif kind == types.float64:
                values.append(builder.bitcast(next(words), ir.DoubleType()))
            else:
                values.append(context.cast(builder, next(words), types.int64, kind))
        return context.make_tuple(builder, result, values)

    return intrinsic(lambda _, words: (result(words), build))
