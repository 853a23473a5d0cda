"""Quantise a fusion network's inputs and dequantise its outputs, each in one pass.

A word is four channels of a byte each, 128 standing for zero. Planes that have a single row repeat it.
"""

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3, Ints2, Ints3
from vsr_cli.native.toolchain.language import f32, i32, inline, kernel

ZEROS = 0x80808080  # memory is kept without this offset, so that a blank word is blank memory


@inline
def value_of(word: int, byte: int, scale: float) -> float:
    return f32(i32((i32(word >> 8 * byte) & 255) - 128)) * scale


@inline
def logistic(word: int, byte: int, scale: float) -> float:
    """Return the logistic function of a coded value, to within 0.0001, by Lambert's continued fraction for tanh."""
    x = min(max(f32(0.5) * value_of(word, byte, scale), f32(-4.97)), f32(4.97))
    s = x * x
    above = x * (f32(135135) + s * (f32(17325) + s * (f32(378) + s)))
    return f32(0.5) + f32(0.5) * above / (f32(135135) + s * (f32(62370) + s * (f32(3150) + s * f32(28))))


@inline
def _code(value: float, gain: float) -> int:
    return i32(min(max(value * gain + f32(128.5), f32(0)), f32(255)))


@inline
def _pack_row(planes: Array, y: int, gain: float, words: Array) -> None:
    at, last = min(y, planes.shape[1] - 1), len(planes) - 1
    a, b, c, d = planes[0, at], planes[min(1, last), at], planes[min(2, last), at], planes[last, at]
    for x in range(len(words)):
        words[x] = _code(a[x], gain) | _code(b[x], gain) << 8 | _code(c[x], gain) << 16 | _code(d[x], gain) << 24


@kernel
def pack_luma(
    luma: Floats2, near: Floats2, wide: Floats2, rows: Floats1, noise: float, gains: Floats1, out: Ints2
) -> None:
    """Pack a fusion network's first input word.

    `gains` are the codes per level of detail, of faint detail, and per unit.
    """
    detail, faint, unit = gains[0], gains[1], gains[2]
    for y in range(len(out)):
        pixels, first, second, to = luma[y], near[y], wide[y], out[y]
        hints = _code(rows[y], unit) << 16 | _code(f32(noise), unit) << 24
        for x in range(len(to)):
            to[x] = _code(pixels[x] - first[x], detail) | _code(pixels[x] - second[x], faint) << 8 | hints


@kernel
def pack_rest(
    softness: Floats2,
    compression: Floats2,
    boost: Floats3,
    ahead: Floats3,
    past: Floats3,
    memory: Ints2,
    gain: float,
    out: Ints3,
) -> None:
    """Pack a fusion network's other four input words. `gain` is the number of codes to a unit."""
    g = f32(gain)
    for y in range(out.shape[1]):
        soft, coded = softness[min(y, len(softness) - 1)], compression[min(y, len(compression) - 1)]
        at, first, last = min(y, boost.shape[1] - 1), out[0, y], out[3, y]
        u, v = boost[0, at], boost[3, at]
        for x in range(len(first)):
            first[x] = _code(soft[x], g) | _code(coded[x], g) << 8 | _code(u[x], g) << 16 | _code(v[x], g) << 24
        _pack_row(ahead, y, g, out[1, y])
        _pack_row(past, y, g, out[2, y])
        kept = memory[min(y, len(memory) - 1)]
        for x in range(len(last)):
            last[x] = kept[x] ^ ZEROS


@kernel
def unpack_luma(
    codes: Ints3,
    scales: Floats1,
    ahead: Floats3,
    past: Floats3,
    boost: Floats3,
    gain: float,
    gates: Floats2,
    memory: Ints2,
    out: Floats3,
) -> None:
    """Unpack a fusion network's outputs into four planes of detail, their mean, the correction, and the memory.

    `memory` is coded as `pack_rest` takes it.

    `scales` are the output channels' own. `gates` is scratch of three rows.
    """
    from_ahead, from_past, from_boost, g = gates[0], gates[1], gates[2], f32(gain)
    s8, s9, s10, s11 = scales[8], scales[9], scales[10], scales[11]
    for y in range(codes.shape[1]):
        memories, details, third = codes[0, y], codes[1, y], codes[2, y]
        kept, mean, correction = memory[y], out[4, y], out[5, y]
        for x in range(len(mean)):
            from_ahead[x], from_past[x] = logistic(third[x], 1, s9), logistic(third[x], 2, s10)
            from_boost[x] = f32(2) * logistic(third[x], 3, s11) - f32(1)
        for x in range(len(mean)):
            correction[x], kept[x] = value_of(third[x], 0, s8), ZEROS
        for k in range(4):
            detail, detail_scale, memory_scale = out[k, y], scales[4 + k], scales[k]
            before, after, added = (
                past[k, min(y, past.shape[1] - 1)],
                ahead[k, min(y, ahead.shape[1] - 1)],
                boost[k, min(y, boost.shape[1] - 1)],
            )
            for x in range(len(mean)):
                detail[x] = from_past[x] * before[x] + from_ahead[x] * after[x]
            for x in range(len(mean)):
                correction[x] += f32(0.25) * detail[x]
                detail[x] += value_of(details[x], k, detail_scale) + from_boost[x] * added[x]
            for x in range(len(mean)):
                kept[x] ^= i32(_code(min(max(value_of(memories[x], k, memory_scale), f32(-1)), f32(1)), g) << 8 * k)
        for x in range(len(mean)):
            mean[x] = f32(0.25) * (out[0, y, x] + out[1, y, x] + out[2, y, x] + out[3, y, x])


@kernel
def quantise(planes: Floats3, scale: float, out: Ints3) -> None:
    """Pack any network's inputs, four planes to a word. Spare bytes, whose weights are zero, repeat the last plane."""
    for word in range(len(out)):
        for y in range(out.shape[1]):
            _pack_row(planes[4 * word : 4 * word + 4], y, f32(1 / scale), out[word, y])


@kernel
def dequantise(codes: Ints3, scales: Floats1, out: Floats3) -> None:
    """Unpack any network's outputs into float planes."""
    for plane in range(len(out)):
        for y in range(out.shape[1]):
            words, to, scale, byte = codes[plane // 4, y], out[plane, y], scales[plane], plane % 4
            for x in range(len(to)):
                to[x] = value_of(words[x], byte, scale)
