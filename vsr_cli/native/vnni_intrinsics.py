"""The primitives of `byte_network`: a block of 32-bit sums, held in sixteen AVX-512 registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from vsr_cli.native.byte_network import CHANNELS, PIXELS

_LANES = 16
_RUNS = PIXELS // _LANES
_INT = ir.IntType(32)
_WORDS, _FLOATS = ir.VectorType(_INT, _LANES), ir.VectorType(ir.FloatType(), _LANES)
_SHORTS, _BYTES = ir.VectorType(ir.IntType(16), 2 * _LANES), ir.VectorType(ir.IntType(8), 4 * _LANES)
_BLOCK = ir.ArrayType(_WORDS, CHANNELS * _RUNS)
_CURRENT_ROUNDING = 4


class Sums(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Sums")


@register_model(Sums)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


class _Emitter:
    """Builds one primitive, whose arguments come in pairs of an array and a flat index."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context, self.builder, self.kinds, self.args = context, builder, signature.args, args

    def index(self, at: int) -> Any:
        return self.context.cast(self.builder, self.args[at], self.kinds[at], types.intp)

    def address(self, at: int, offset: Any) -> Any:
        data = self.context.make_array(self.kinds[at])(self.context, self.builder, self.args[at]).data
        start = self.builder.gep(data, [self.index(at + 1)])
        return self.builder.gep(start, [cgutils.intp_t(offset) if isinstance(offset, int) else offset])

    def repeated(self, value: Any, kind: Any) -> Any:
        first = self.builder.insert_element(kind(ir.Undefined), value, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT, kind.count)(None))

    def call(self, name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}"), values)


@intrinsic
def begin(_: Any, biases: Any, at: Any) -> Any:
    def build(*details: Any) -> Any:
        emit = _Emitter(*details)
        starts = [emit.repeated(emit.builder.load(emit.address(0, c)), _WORDS) for c in range(CHANNELS)]
        return cgutils.pack_array(emit.builder, [start for start in starts for _ in range(_RUNS)])

    return Sums()(biases, at), build


@intrinsic
def accumulate(_: Any, words: Any, at: Any, weights: Any, weights_at: Any, sums: Any) -> Any:
    """Add each pixel's four unsigned bytes, times each channel's four signed ones."""

    def build(*details: Any) -> Any:
        emit = _Emitter(*details)
        builder, sums = emit.builder, iter(cgutils.unpack_tuple(emit.builder, emit.args[4], _BLOCK.count))
        places = (builder.bitcast(emit.address(0, run * _LANES), _WORDS.as_pointer()) for run in range(_RUNS))
        runs = [builder.load(place, align=4, typ=_WORDS) for place in places]
        added = []
        for channel in range(CHANNELS):
            weight = emit.repeated(builder.load(emit.address(2, channel)), _WORDS)
            added += [emit.call("x86.avx512.vpdpbusd.512", _WORDS, next(sums), run, weight) for run in runs]
        return cgutils.pack_array(builder, added)

    return sums(words, at, weights, weights_at, sums), build


@intrinsic
def finish(_: Any, words: Any, at: Any, scales: Any, scales_at: Any, pitch: Any, zero: Any, sums: Any) -> Any:
    """Scale, round, add `zero` and clip to bytes; stored as words of four channels, their planes `pitch` apart."""

    def build(*details: Any) -> Any:
        emit = _Emitter(*details)
        builder, sums = emit.builder, cgutils.unpack_tuple(emit.builder, emit.args[6], _BLOCK.count)
        zero = emit.repeated(builder.trunc(emit.index(5), _SHORTS.element), _SHORTS)
        # Packing leaves each 16 bytes as four channels of four pixels.
        order = ir.VectorType(_INT, _BYTES.count)([i // 16 * 16 + i % 4 * 4 + i % 16 // 4 for i in range(_BYTES.count)])

        def rounded(channel: int, run: int) -> Any:
            scale = emit.repeated(builder.load(emit.address(2, channel)), _FLOATS)
            value = builder.fmul(builder.sitofp(sums[channel * _RUNS + run], _FLOATS), scale)
            unmasked = _WORDS(None), _SHORTS.element(-1), _INT(_CURRENT_ROUNDING)
            return emit.call("x86.avx512.mask.cvtps2dq.512", _WORDS, value, *unmasked)

        def pair(channel: int, run: int) -> Any:
            both = emit.call("x86.avx512.packssdw.512", _SHORTS, rounded(channel, run), rounded(channel + 1, run))
            return emit.call("sadd.sat.v32i16", _SHORTS, both, zero)

        for plane in range(CHANNELS // 4):
            for run in range(_RUNS):
                four = emit.call("x86.avx512.packuswb.512", _BYTES, pair(4 * plane, run), pair(4 * plane + 2, run))
                offset = builder.add(builder.mul(emit.index(4), cgutils.intp_t(plane)), cgutils.intp_t(run * _LANES))
                place = builder.bitcast(emit.address(0, offset), _BYTES.as_pointer())
                builder.store(builder.shuffle_vector(four, four, order), place, align=4)

    return types.none(words, at, scales, scales_at, pitch, zero, sums), build
