"""The filters that a chroma network steers."""

from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3
from vsr_cli.native.toolchain.language import f32, kernel

SLOPES, SHARPNESS = 32, 36  # where those weights lie among the outputs, after the taps


@kernel
def spread_down(plane: Floats2, passed: Floats2, carried: Floats1, out: Floats2) -> None:
    """Add to each pixel all the others of its column, each times the product of `passed` between the two.

    `passed` is for the step from a pixel to the one above it. `carried` is a row of zeros.
    """
    for y in range(len(plane)):
        own, share, above, to = plane[y], passed[y], out[y - 1] if y else carried, out[y]
        for x in range(len(to)):
            to[x] = own[x] + share[x] * above[x]
    for y in range(len(plane) - 1, 0, -1):
        own, share, to = plane[y], passed[y], out[y - 1]
        for x in range(len(to)):
            carried[x] = share[x] * (own[x] + carried[x])
        for x in range(len(to)):
            to[x] += carried[x]


@kernel
def draw_cells(padded: Floats3, base: Floats3, slopes: Floats3, fine: Floats3, outputs: Floats3, out: Floats3) -> None:
    """Each pixel's four cells: the pixel, its eight differences from those round it, Lanczos's detail and luma's.

    `base` and `out` hold the four cells of one plane after the other's. `outputs` gives each part's weight.
    """
    for y in range(out.shape[1]):
        sharpness = outputs[SHARPNESS, y]
        for cell in range(4):
            detail, gain = fine[cell, y], outputs[SLOPES + cell, y]
            for plane in range(len(padded)):
                middle, slope = padded[plane, y + 1, 1:], slopes[plane, y]
                plain, to = base[4 * plane + cell, y], out[4 * plane + cell, y]
                for x in range(len(to)):
                    to[x] = middle[x] + plain[x] * (f32(1) + sharpness[x]) + slope[x] * gain[x] * detail[x]
                for tap in range(4):  # with the one opposite
                    down, across = divmod(tap, 3)
                    first, second = padded[plane, y + down, across:], padded[plane, y + 2 - down, 2 - across :]
                    own, other = outputs[8 * cell + tap, y], outputs[8 * cell + 7 - tap, y]
                    for x in range(len(to)):
                        to[x] += own[x] * (first[x] - middle[x]) + other[x] * (second[x] - middle[x])
