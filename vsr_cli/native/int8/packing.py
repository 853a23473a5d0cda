"""Quantise a fusion network's inputs and dequantise its outputs, each in one pass.

A word is four channels of a byte each, 128 standing for zero. Planes that have a single row repeat it.
"""

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Floats1, Floats3, Ints2, Ints3
from vsr_cli.native.toolchain.language import f32, i32, inline, kernel

_ZEROS = 0x80808080  # memory is kept without this offset, so that a blank word is blank memory


@inline
def _value(word: int, byte: int, scale: float) -> float:
    return f32(i32((i32(word >> 8 * byte) & 255) - 128)) * scale


@inline
def _gate(word: int, byte: int, scale: float) -> float:
    """The logistic function, to within 0.0001, by Lambert's continued fraction for tanh."""
    x = min(max(f32(0.5) * _value(word, byte, scale), f32(-4.97)), f32(4.97))
    s = x * x
    above = x * (f32(135135) + s * (f32(17325) + s * (f32(378) + s)))
    return f32(0.5) + f32(0.5) * above / (f32(135135) + s * (f32(62370) + s * (f32(3150) + s * f32(28))))


@inline
def _code(value: float, gain: float) -> int:
    return i32(min(max(value * gain + f32(128.5), f32(0)), f32(255)))


@inline
def _pack_row(planes: Array, y: int, gain: float, words: Array) -> None:
    at = min(y, planes.shape[1] - 1)
    a, b, c, d = planes[0, at], planes[1, at], planes[2, at], planes[3, at]
    for x in range(len(words)):
        words[x] = _code(a[x], gain) | _code(b[x], gain) << 8 | _code(c[x], gain) << 16 | _code(d[x], gain) << 24


@kernel
def pack(
    own: Floats3, noise: float, blur: float, ahead: Floats3, past: Floats3, memory: Ints2, scale: float, out: Ints3
) -> None:
    """`scale` is what one code is worth."""
    gain = f32(1 / scale)
    hints = _code(f32(noise), gain) << 16 | _code(f32(blur), gain) << 24
    for y in range(out.shape[1]):
        detail, level, kept, first, last = own[0, y], own[1, y], memory[min(y, len(memory) - 1)], out[0, y], out[3, y]
        for x in range(len(first)):
            first[x] = _code(detail[x], gain) | _code(level[x], gain) << 8 | hints
        _pack_row(ahead, y, gain, out[1, y])
        _pack_row(past, y, gain, out[2, y])
        for x in range(len(last)):
            last[x] = kept[x] ^ _ZEROS


@kernel
def unpack(
    codes: Ints3, scales: Floats1, ahead: Floats3, past: Floats3, scale: float, memory: Ints2, out: Floats3
) -> None:
    """`out` gets four planes of detail, their mean, and the correction; `memory` is coded as `pack` takes it.

    The words are detail, memory, and the gates with the correction. `scales` are their channels' own.
    """
    gain, first, second, third, fourth = f32(1 / scale), scales[8], scales[9], scales[10], scales[11]
    for y in range(codes.shape[1]):
        details, memories, gates = codes[0, y], codes[1, y], codes[2, y]
        kept, mean, correction = memory[y], out[4, y], out[5, y]
        from_ahead, from_past = mean, correction  # borrowed
        for x in range(len(mean)):
            from_ahead[x], from_past[x], kept[x] = _gate(gates[x], 0, first), _gate(gates[x], 1, second), _ZEROS
        for k in range(4):
            detail, own, other = out[k, y], scales[k], scales[4 + k]
            before, after = past[k, min(y, past.shape[1] - 1)], ahead[k, min(y, ahead.shape[1] - 1)]
            for x in range(len(mean)):
                detail[x] = _value(details[x], k, own) + from_past[x] * before[x] + from_ahead[x] * after[x]
            for x in range(len(mean)):
                kept[x] ^= i32(_code(min(max(_value(memories[x], k, other), f32(-1)), f32(1)), gain) << 8 * k)
        for x in range(len(mean)):
            mean[x] = f32(0.25) * (out[0, y, x] + out[1, y, x] + out[2, y, x] + out[3, y, x])
        for x in range(len(mean)):
            correction[x] = _value(gates[x], 3, fourth) + _gate(gates[x], 2, third) * mean[x]


@kernel
def quantise(planes: Floats3, scale: float, out: Ints3) -> None:
    """For any network: four planes to a word."""
    for word in range(len(out)):
        for y in range(out.shape[1]):
            _pack_row(planes[4 * word : 4 * word + 4], y, f32(1 / scale), out[word, y])


@kernel
def dequantise(codes: Ints3, scales: Floats1, out: Floats3) -> None:
    for plane in range(len(out)):
        for y in range(out.shape[1]):
            words, to, scale, byte = codes[plane // 4, y], out[plane, y], scales[plane], plane % 4
            for x in range(len(to)):
                to[x] = _value(words[x], byte, scale)
