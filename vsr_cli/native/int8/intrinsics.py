"""The int8 multiply-accumulate primitives for AVX2 and VNNI: a block of 32-bit sums that stays in registers."""

from collections.abc import Callable
from functools import reduce
from typing import Any, ClassVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from vsr_cli.native.int8.network import CHANNELS, PIXELS
from vsr_cli.native.toolchain.targets import AVX2, VNNI

_INT, _SHORT, _BYTE = ir.IntType(32), ir.IntType(16), ir.IntType(8)
_CURRENT_ROUNDING = 4


class _Emitter:
    """Builds one primitive, whose arguments come in pairs of an array and a flat index, with the sums last."""

    lanes: ClassVar[int]
    pixels: ClassVar[int]

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context, self.builder, self.kinds, self.args = context, builder, signature.args, args
        self.words, self.floats = ir.VectorType(_INT, self.lanes), ir.VectorType(ir.FloatType(), self.lanes)
        self.shorts, self.bytes = ir.VectorType(_SHORT, 2 * self.lanes), ir.VectorType(_BYTE, 4 * self.lanes)

    def index(self, at: int) -> Any:
        return self.context.cast(self.builder, self.args[at], self.kinds[at], types.intp)

    def address(self, at: int, offset: Any) -> Any:
        data = self.context.make_array(self.kinds[at])(self.context, self.builder, self.args[at]).data
        start = self.builder.gep(data, [self.index(at + 1)])
        return self.builder.gep(start, [cgutils.intp_t(offset) if isinstance(offset, int) else offset])

    def repeated(self, value: Any, kind: Any) -> Any:
        first = self.builder.insert_element(kind(ir.Undefined), value, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT, kind.count)(None))

    def one(self, at: int, offset: int, kind: Any) -> Any:
        return self.repeated(self.builder.load(self.address(at, offset)), kind)

    def run(self, at: int, offset: int, kind: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.address(at, offset), kind.as_pointer()), align=4, typ=kind)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}"), values)

    def sums(self) -> list[Any]:
        return list(cgutils.unpack_tuple(self.builder, self.args[-1]))

    def scaled(self, sums: Any, scales: Any) -> Any:
        return self.builder.fmul(self.builder.sitofp(sums, self.floats), scales)

    def plus_zero(self, shorts: Any) -> Any:
        zero = self.repeated(self.builder.trunc(self.index(5), _SHORT), self.shorts)
        return self.call(f"sadd.sat.v{self.shorts.count}i16", self.shorts, shorts, zero)

    def store(self, packed: Any, order: list[int], plane: int, pixel: int) -> None:
        chosen = self.builder.shuffle_vector(packed, packed, ir.VectorType(_INT, len(order))(order))
        offset = self.builder.add(self.builder.mul(self.index(4), cgutils.intp_t(plane)), cgutils.intp_t(pixel))
        self.builder.store(chosen, self.builder.bitcast(self.address(0, offset), chosen.type.as_pointer()), align=4)


class _Vnni(_Emitter):
    """Emits AVX-512 VNNI code, in which a register holds sixteen pixels of one channel."""

    lanes, pixels = 16, PIXELS
    starts = range(0, pixels, lanes)

    def begin(self) -> list[Any]:
        return [bias for bias in [self.one(0, c, self.words) for c in range(CHANNELS)] for _ in self.starts]

    def accumulate(self, taps: int) -> list[Any]:
        sums = self.sums()
        for tap in range(taps):
            runs, before, sums = [self.run(0, tap + start, self.words) for start in self.starts], iter(sums), []
            for channel in range(CHANNELS):
                weight = self.one(2, tap * CHANNELS + channel, self.words)
                sums += [self.call("x86.avx512.vpdpbusd.512", self.words, next(before), run, weight) for run in runs]
        return sums

    def finish(self) -> None:
        sums = self.sums()
        # Packing leaves each 16 bytes as four channels of four pixels.
        order = [i // 16 * 16 + i % 4 * 4 + i % 16 // 4 for i in range(self.bytes.count)]

        def rounded(channel: int, run: int) -> Any:
            value = self.scaled(sums[channel * len(self.starts) + run], self.one(2, channel, self.floats))
            unmasked = self.words(None), _SHORT(-1), _INT(_CURRENT_ROUNDING)
            return self.call("x86.avx512.mask.cvtps2dq.512", self.words, value, *unmasked)

        def pair(channel: int, run: int) -> Any:
            both = rounded(channel, run), rounded(channel + 1, run)
            return self.plus_zero(self.call("x86.avx512.packssdw.512", self.shorts, *both))

        for plane in range(CHANNELS // 4):
            for run, start in enumerate(self.starts):
                four = self.call("x86.avx512.packuswb.512", self.bytes, pair(4 * plane, run), pair(4 * plane + 2, run))
                self.store(four, order, plane, start)


class _Avx2(_Emitter):
    """Emits AVX2 code, in which a register holds the eight channels of one pixel, so that neighbouring taps share
    loads.
    """

    lanes, pixels = CHANNELS, 8

    def begin(self) -> list[Any]:
        return [self.run(0, 0, self.words)] * self.pixels

    def accumulate(self, taps: int) -> list[Any]:
        weights = [self.run(2, tap * CHANNELS, self.bytes) for tap in range(taps)]
        pixels = [self.builder.bitcast(self.one(0, x, self.words), self.bytes) for x in range(self.pixels + taps - 1)]
        ones, sums = self.repeated(_SHORT(1), self.shorts), []
        for x, total in enumerate(self.sums()):
            pairs = [
                self.call("x86.avx2.pmadd.ub.sw", self.shorts, pixels[x + tap], weights[tap]) for tap in range(taps)
            ]
            widened = self.call("x86.avx2.pmadd.wd", self.words, reduce(self.builder.add, pairs), ones)
            sums.append(self.builder.add(total, widened))
        return sums

    def finish(self) -> None:
        scales = self.run(2, 0, self.floats)
        rounded = [self.call("x86.avx.cvt.ps2dq.256", self.words, self.scaled(sums, scales)) for sums in self.sums()]
        for x in range(0, self.pixels, 4):
            pairs = (
                self.plus_zero(self.call("x86.avx2.packssdw", self.shorts, *rounded[i : i + 2])) for i in (x, x + 2)
            )
            four = self.call("x86.avx2.packuswb", self.bytes, *pairs)
            for plane in range(2):
                self.store(four, list(range(16 * plane, 16 * plane + 16)), plane, x)


class Sums(types.Type):
    def __init__(self, emitter: type[_Emitter]) -> None:
        super().__init__(name=f"Sums({emitter.__name__})")
        self.emitter = emitter


@register_model(Sums)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: Sums) -> None:
        lanes, pixels = block.emitter.lanes, block.emitter.pixels
        super().__init__(manager, block, ir.ArrayType(ir.VectorType(_INT, lanes), CHANNELS * pixels // lanes))


def _by_processor(define: Callable[[Any], Callable[..., Any]]) -> dict[str, Any]:
    return {VNNI: intrinsic(define(_Vnni)), AVX2: intrinsic(define(_Avx2))}


@_by_processor
def block_pixels(emitter: Any) -> Any:
    return lambda _: (types.intp(), lambda *_: cgutils.intp_t(emitter.pixels))


@_by_processor
def begin(emitter: Any) -> Any:
    def build(context: Any, builder: Any, *rest: Any) -> Any:
        return cgutils.pack_array(builder, emitter(context, builder, *rest).begin())

    return lambda _, biases, at: (Sums(emitter)(biases, at), build)


def _accumulator(taps: int) -> dict[str, Any]:
    """Define the primitive that adds each pixel's four unsigned bytes times each channel's four signed weights.

    It does so for `taps` taps that lie side by side.
    """

    def define(emitter: Any) -> Any:
        def build(context: Any, builder: Any, *rest: Any) -> Any:
            return cgutils.pack_array(builder, emitter(context, builder, *rest).accumulate(taps))

        return lambda _, words, at, weights, weights_at, sums: (sums(words, at, weights, weights_at, sums), build)

    return _by_processor(define)


accumulate, accumulate_three = _accumulator(1), _accumulator(3)


@_by_processor
def finish(emitter: Any) -> Any:
    """Scale, round, add `zero` and clip to bytes; stored as words of four channels, their planes `pitch` apart."""

    def typed(_: Any, words: Any, at: Any, scales: Any, scales_at: Any, pitch: Any, zero: Any, sums: Any) -> Any:
        return types.none(words, at, scales, scales_at, pitch, zero, sums), lambda *details: emitter(*details).finish()

    return typed
