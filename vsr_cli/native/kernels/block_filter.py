"""Collaborative filtering of groups of blocks: transform, shrink, transform back, and add up."""

from typing import Any

from vsr_cli.arrays import Array
from vsr_cli.native.kernels.block_dct import dct, inverse_dct
from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3, Ints2
from vsr_cli.native.toolchain.language import (
    exceeds,
    f32,
    fetch,
    inline,
    kernel,
    load,
    magnitude,
    pick,
    put,
    rows_of,
    splat,
    store,
    total,
)

AREA = 64
_AHEAD = 24  # pixels; later groups lie to the right, in more rows than the processor can follow by itself
_ROOT_HALF = f32(0.5**0.5)


@inline
def _mix(weights: Array, at: int, rows: Any) -> Any:
    even = rows[0] * pick(weights, at) + rows[2] * pick(weights, at + 2)
    odd = rows[1] * pick(weights, at + 1) + rows[3] * pick(weights, at + 3)
    even += rows[4] * pick(weights, at + 4) + rows[6] * pick(weights, at + 6)
    return even + odd + rows[5] * pick(weights, at + 5) + rows[7] * pick(weights, at + 7)


@inline
def _transform(rows: Any, wavelet: Array, inverse: bool, work: Array, to: int) -> None:
    """Store M · rows · Mᵀ at work[to], using the start of `work` as scratch.

    `wavelet` holds M and Mᵀ, and then the same for its inverse. If it is empty, M is the DCT.
    """
    if len(wavelet) == 0:
        rows = inverse_dct(rows) if inverse else dct(rows)
        for k in range(8):
            store(work, to + 8 * k, rows[k])
        return
    which = 2 * AREA * inverse
    for k in range(8):
        store(work, 8 * k, _mix(wavelet, which + 8 * k, rows))
    rows = rows_of(wavelet, which + AREA, 8)
    for k in range(8):
        store(work, to + 8 * k, _mix(work, 8 * k, rows))


@inline
def _haar(work: Array, at: int, size: int, span: int) -> None:
    """Apply one level of the Haar transform in place, across the blocks that are `span` apart.

    It is its own inverse.
    """
    block = 0
    while block < size:
        first = at + block * AREA
        for k in range(8):
            a, b = load(work, first + 8 * k), load(work, first + span * AREA + 8 * k)
            store(work, first + 8 * k, (a + b) * _ROOT_HALF)
            store(work, first + span * AREA + 8 * k, (a - b) * _ROOT_HALF)
        block += 2 * span


@inline
def _spectrum(stack: Array, group: Array, size: int, wavelet: Array, work: Array, at: int) -> None:
    """Store the 3-D transform of a group of blocks at work[at]."""
    for k in range(size):
        for row in range(8):
            fetch(stack, group[k] + row * stack.shape[2] + _AHEAD)
        _transform(rows_of(stack, group[k], stack.shape[2]), wavelet, False, work, at + k * AREA)
    span = 1
    while span < size:
        _haar(work, at, size, span)
        span *= 2


@kernel
def filter_groups(
    noisy: Floats3,
    pilot: Floats3,
    wiener: bool,
    groups: Ints2,
    gains: Floats1,
    sigmas: Floats1,
    threshold: float,
    wavelet: Floats1,
    window: Floats2,
    work: Floats1,
    sums: Floats3,
    weights: Floats3,
) -> None:
    """Add each group's filtered blocks to `sums`, and its weight to `weights` at each block's corner.

    A coefficient's noise is its entry in `sigmas` times the group's gain.
    """
    width = noisy.shape[2]
    data, guide = AREA, AREA * (1 + groups.shape[1])
    for index in range(len(groups)):
        group, size = groups[index], groups.shape[1]
        while group[size - 1] < 0:
            size //= 2
        _spectrum(noisy, group, size, wavelet, work, data)
        mean, kept = work[data], splat(0)
        if wiener:
            _spectrum(pilot, group, size, wavelet, work, guide)
        for row in range(8):
            sigma = load(sigmas, 8 * row) * gains[index]
            variance, passed = sigma * sigma, splat(0)
            for block in range(size):
                at = block * AREA + 8 * row
                value = load(work, data + at)
                if wiener:
                    power = load(work, guide + at) * load(work, guide + at)
                    gain = power / (power + variance * f32(threshold))
                else:
                    gain = exceeds(magnitude(value), sigma * f32(threshold))
                passed += gain * gain
                store(work, data + at, value * gain)
            kept += passed * variance
        work[data] = mean  # never shrunk, so no level shifts
        weight = f32(1) / max(total(kept), (sigmas[0] * gains[index]) ** 2)
        span = size // 2
        while span > 0:
            _haar(work, data, size, span)
            span //= 2
        for block in range(size):
            at = data + block * AREA
            _transform(rows_of(work, at, 8), wavelet, True, work, at)
            place = group[block]
            for row in range(8):
                fetch(sums, place + row * width + _AHEAD)
                value = load(work, at + 8 * row) * load(window, 8 * row) * weight
                store(sums, place + row * width, load(sums, place + row * width) + value)
            fetch(weights, place + _AHEAD)
            put(weights, place, pick(weights, place) + weight)
