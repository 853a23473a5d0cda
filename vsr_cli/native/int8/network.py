"""Run an 8-bit network a row at a time, so that no layer's picture ever leaves the cache. Needs AVX2 or better.

A row is several planes of words, a word being four channels of one pixel. Each plane has a blank word at either end.
"""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Bytes1, Floats1, Ints1, Ints2, Ints3, Primitive
from vsr_cli.native.toolchain.language import inline, int8_kernel, pick, put

CHANNELS, PIXELS = 8, 32  # of the sums made at once, at most
LOAD, CONVOLVE, ADD, HALVE, DOUBLE, STORE = range(6)
# A layer's columns. ZERO is the byte that stands for zero in its result; WEIGHTS and BIASES are where its own start.
KIND, SOURCE, OTHER, REACH, PLANES, ZERO, WEIGHTS, BIASES, WIDTH, PITCH = range(10)

block_pixels: Any = Primitive("block_pixels", "int8.intrinsics")
begin: Any = Primitive("begin", "int8.intrinsics")
accumulate: Any = Primitive("accumulate", "int8.intrinsics")
accumulate_three: Any = Primitive("accumulate_three", "int8.intrinsics")
finish: Any = Primitive("finish", "int8.intrinsics")


@inline
def _convolve(
    layer: Array, source: Array, step: Array, weights: Array, biases: Array, scales: Array, rows: Array
) -> None:
    """Compute one row of a convolution layer."""
    reach, planes, pitch, side = layer[REACH], source[PLANES], source[PITCH], 2 * layer[REACH] + 1
    for x in range(0, layer[WIDTH], block_pixels()):
        at = np.int64(layer[WEIGHTS])
        for channel in range(0, 4 * layer[PLANES], CHANNELS):
            sums = begin(biases, layer[BIASES] + channel)
            for down in range(side):
                place = step[3 + down] + x - reach
                for _ in range(planes):
                    if reach:
                        sums = accumulate_three(rows, place, weights, at, sums)
                    else:
                        sums = accumulate(rows, place, weights, at, sums)
                    place, at = place + pitch, at + side * CHANNELS
            to = step[2] + channel // 4 * layer[PITCH] + x
            finish(rows, to, scales, layer[BIASES] + channel, layer[PITCH], layer[ZERO], sums)


@inline
def _add(skip: Array, signed: bool, branch: Array, out: Array) -> None:
    """Add a branch to its skip connection.

    An unsigned byte is worth 127/255 of a signed one, which rounds to a shift.
    """
    shift, zero = np.uint8(0 if signed else 1), np.int16(128 if signed else 0)
    for i in range(len(out)):
        out[i] = min(max(np.int16(np.uint8(skip[i] >> shift) + branch[i] - zero), np.int16(0)), np.int16(255))


@int8_kernel
def run_rows(
    layers: Ints2,
    steps: Ints2,
    weights: Ints1,
    biases: Ints1,
    scales: Floats1,
    features: Ints3,
    rows: Ints1,
    row_bytes: Bytes1,
    out: Ints3,
) -> None:
    """Run a network's schedule. Each step names a layer, a row, and where in `rows` that row and its sources lie.

    `row_bytes` is `rows` again. The weights of three taps side by side are small enough to be summed in 16 bits.
    """
    for index in range(len(steps)):
        step = steps[index]
        layer = layers[step[0]]
        source, y, to, first, second = layers[layer[SOURCE]], step[1], step[2], step[3], step[4]
        kind, planes, width, pitch = layer[KIND], layer[PLANES], layer[WIDTH], layer[PITCH]
        if kind == CONVOLVE:
            _convolve(layer, source, step, weights, biases, scales, rows)
        elif kind == ADD:
            size = 4 * ((planes - 1) * pitch + width)
            _add(row_bytes[4 * first :], source[ZERO] != 0, row_bytes[4 * second :], row_bytes[4 * to : 4 * to + size])
        for plane in range(planes):
            row = rows[to + plane * pitch :]
            if kind == LOAD:
                given = features[plane, y]
                for x in range(width):
                    put(row, x, pick(given, x))
            elif kind == HALVE:  # each 2x2 cell becomes one pixel of four times the channels
                corner, source_plane = divmod(plane, source[PLANES])
                fine = rows[step[3 + corner // 2] + source_plane * source[PITCH] + corner % 2 :]
                for x in range(width):
                    put(row, x, pick(fine, 2 * x))
            elif kind == DOUBLE:  # the reverse; or with no more channels than the result, each pixel is repeated
                corners = planes if source[PLANES] > planes else 0
                left = rows[first + (plane + y % 2 * 2 * corners) * source[PITCH] :]
                right = left[corners * source[PITCH] :]
                for x in range(width // 2):
                    put(row, 2 * x, pick(left, x))
                    put(row, 2 * x + 1, pick(right, x))
            elif kind == STORE:
                made, result = rows[first + plane * source[PITCH] :], out[plane, y]
                for x in range(width):
                    put(result, x, pick(made, x))
            row[width] = rows[to + plane * pitch - 1] = np.int32(layer[ZERO] * 0x01010101)
