"""The last step of an 8-bit fusion network, in one pass where the graph would take a dozen."""

from vsr_cli.native.language import Bytes3, Floats2, Floats3, f32, kernel

_AHEAD, _PAST = 4, 8


@kernel
def apply_gates(codes: Bytes3, meanings: Floats2, features: Floats3, out: Floats3) -> None:
    """`meanings[channel, code]` is what a byte stands for. `out` gets detail (4 planes), correction, and memory (4)."""
    # A few planes at a time: all of them at once can fall into the same cache sets.
    for y in range(codes.shape[0]):
        row, ahead, past, mean = codes[y], out[5, y], out[6, y], out[4, y]  # two are only borrowed
        for x in range(len(row)):
            ahead[x], past[x], mean[x] = meanings[8, row[x, 8]], meanings[9, row[x, 9]], 0
        for k in range(4):
            detail, from_past, from_ahead = out[k, y], features[_PAST + k, y], features[_AHEAD + k, y]
            for x in range(len(row)):
                detail[x] = meanings[k, row[x, k]]
            for x in range(len(row)):
                detail[x] += past[x] * from_past[x] + ahead[x] * from_ahead[x]
            for x in range(len(row)):
                mean[x] += f32(0.25) * detail[x]
        for x in range(len(row)):
            mean[x] = meanings[11, row[x, 11]] + meanings[10, row[x, 10]] * mean[x]
            for k in range(4):
                out[5 + k, y, x] = meanings[4 + k, row[x, 4 + k]]
