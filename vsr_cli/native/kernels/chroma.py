"""The filters that a chroma network steers. They read its outputs as the int8 engine packs them."""

from vsr_cli.native.int8.packing import logistic, value_of
from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3, Ints3
from vsr_cli.native.toolchain.language import f32, kernel, put

SLOPES, SHARPNESS, GATES = 32, 36, 37  # where those weights lie among the outputs, after the taps
MOST_PASSED = 0.95  # from one pixel to the next, which bounds how far a colour can spread
LEAST_WEIGHT = 1e-3


@kernel
def steer(
    codes: Ints3, scales: Floats1, planes: Floats3, others: Floats3, steps: Floats3, gates: Floats2, out: Floats3
) -> None:
    """Turn the network's gates into the six planes that the smoothing needs.

    `out` gets both chroma planes blended with `others`, each pixel's weight, what passes across, what passes down, and
    the share that is smoothed. `gates` is scratch of seven rows.
    """
    for y in range(out.shape[1]):
        for gate in range(len(gates)):
            at = GATES + gate
            words, scale, to = codes[at // 4, y], f32(2) * scales[at], gates[gate]
            for x in range(len(to)):
                to[x] = logistic(words[x], at % 4, scale)
        for plane in range(2):
            current, before, after, to = planes[plane, y], others[plane, y], others[2 + plane, y], out[plane, y]
            first, second = gates[0], gates[1]
            for x in range(len(to)):
                to[x] = current[x] + f32(0.5) * (first[x] * first[x] * before[x] + second[x] * second[x] * after[x])
            opened, edges, step, to = gates[3 + plane], gates[5], steps[plane, y], out[3 + plane, y]
            for x in range(len(to)):
                to[x] = f32(MOST_PASSED) * opened[x] / (f32(1) + f32(0.25) * edges[x] * step[x])
        trusted, share, weight, smoothed = gates[2], gates[6], out[2, y], out[5, y]
        for x in range(len(weight)):
            weight[x], smoothed[x] = trusted[x] * trusted[x] + f32(LEAST_WEIGHT), share[x] * share[x]


@kernel
def spread_down(plane: Floats2, passed: Floats2, carried: Floats1, out: Floats2) -> None:
    """Add to each pixel all the others of its column, each times the product of `passed` between the two.

    `passed` is for the step from a pixel to the one above it. `carried` is a row of zeros.
    """
    for y in range(len(plane)):
        row, share, above, to = plane[y], passed[y], out[y - 1] if y else carried, out[y]
        for x in range(len(to)):
            to[x] = row[x] + share[x] * above[x]
    for y in range(len(plane) - 1, 0, -1):
        row, share, to = plane[y], passed[y], out[y - 1]
        for x in range(len(to)):
            carried[x] = share[x] * (row[x] + carried[x])
        for x in range(len(to)):
            to[x] += carried[x]


@kernel
def draw_cells(
    codes: Ints3,
    scales: Floats1,
    planes: Floats3,
    padded: Floats3,
    base: Floats3,
    slopes: Floats3,
    fine: Floats3,
    gains: Floats2,
    rows: Floats2,
    out: Floats3,
) -> None:
    """Draw each chroma pixel's four cells from the pixel, its eight neighbours, Lanczos's detail and luma's detail.

    `padded` is `planes` after smoothing. `base` holds Lanczos's four cells of one plane after the other's, and the
    result goes from those by `gains`. `rows` is scratch: one for each output before the gates, and two more.
    """
    for y in range(planes.shape[1]):
        for at in range(GATES):
            words, scale, to = codes[at // 4, y], scales[at], rows[at]
            for x in range(len(to)):
                to[x] = value_of(words[x], at % 4, scale)
        sharpness, free = rows[SHARPNESS], gains[y]
        for plane in range(len(padded)):
            given, middle, slope = planes[plane, y], padded[plane, y + 1, 1:], slopes[plane, y]
            for cell in range(4):
                detail, gain = fine[cell, y], rows[SLOPES + cell]
                plain, to = base[4 * plane + cell, y], rows[GATES + cell % 2]
                for x in range(len(to)):
                    to[x] = middle[x] - given[x] + (plain[x] - given[x]) * sharpness[x] + slope[x] * gain[x] * detail[x]
                for tap in range(4):  # with the one opposite
                    down, across = divmod(tap, 3)
                    first, second = padded[plane, y + down, across:], padded[plane, y + 2 - down, 2 - across :]
                    first_weight, second_weight = rows[8 * cell + tap], rows[8 * cell + 7 - tap]
                    for x in range(len(to)):
                        to[x] += first_weight[x] * (first[x] - middle[x]) + second_weight[x] * (second[x] - middle[x])
                for x in range(len(to)):
                    to[x] = plain[x] + free[x] * to[x]
                if cell % 2:
                    left, line = rows[GATES], out[plane, 2 * y + cell // 2]
                    for x in range(len(to)):
                        put(line, 2 * x, left[x])
                        put(line, 2 * x + 1, to[x])
