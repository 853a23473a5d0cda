"""The last step of an 8-bit fusion network, in one pass where the graph would take a dozen."""

from vsr_cli.native.language import Floats1, Floats3, Ints2, f32, i32, inline, kernel


@inline
def _value(word: int, byte: int, step: float) -> float:
    return f32(i32(((word >> 8 * byte) & 255) - 128)) * step


@inline
def _gate(word: int, byte: int, step: float) -> float:
    """The logistic function, to within 0.0001, by Lambert's continued fraction for tanh."""
    x = min(max(f32(0.5) * _value(word, byte, step), f32(-4.97)), f32(4.97))
    s = x * x
    above = x * (f32(135135) + s * (f32(17325) + s * (f32(378) + s)))
    return f32(0.5) + f32(0.5) * above / (f32(135135) + s * (f32(62370) + s * (f32(3150) + s * f32(28))))


@kernel
def apply_gates(codes: Ints2, steps: Floats1, past: Floats3, ahead: Floats3, words: Ints2, out: Floats3) -> None:
    """`out` gets detail (4 planes), correction, and memory (4). `steps` are what one code of each channel is worth.

    A pixel's codes are four words of four channels: detail, memory, gates with the correction, and padding.
    """
    details, memories, gates = words[0], words[1], words[2]
    first, second, third, fourth = steps[8], steps[9], steps[10], steps[11]
    # A few planes at a time: all of them at once can fall into the same cache sets.
    for y in range(len(codes)):
        row, mean, from_ahead, from_past = codes[y], out[4, y], out[5, y], out[6, y]  # two are only borrowed
        for x in range(len(mean)):
            details[x], memories[x], gates[x] = row[4 * x], row[4 * x + 1], row[4 * x + 2]
        for x in range(len(mean)):
            from_ahead[x], from_past[x], mean[x] = _gate(gates[x], 0, first), _gate(gates[x], 1, second), 0
        for k in range(4):
            detail, before, after, step = out[k, y], past[k, y], ahead[k, y], steps[k]
            for x in range(len(mean)):
                detail[x] = _value(details[x], k, step) + from_past[x] * before[x] + from_ahead[x] * after[x]
            for x in range(len(mean)):
                mean[x] += f32(0.25) * detail[x]
        for x in range(len(mean)):
            mean[x] = _value(gates[x], 3, fourth) + _gate(gates[x], 2, third) * mean[x]
        for k in range(4):
            memory, step = out[5 + k, y], steps[4 + k]
            for x in range(len(mean)):
                memory[x] = min(max(_value(memories[x], k, step), f32(-1)), f32(1))
