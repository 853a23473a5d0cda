"""Run a fusion network once, in floating point or in int8."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.int8 import packing
from vsr_cli.networks.chroma import CHROMA_UNIT
from vsr_cli.networks.features import FAINT_UNIT, INPUTS, RANGE, UNIT, Features, Neighbours, blend, stacked
from vsr_cli.networks.runtime import Network

_BLANK = -0x7F7F7F80  # a word of four zeros


@dataclass(frozen=True)
class Outputs:
    """In the network's units."""

    detail: Array  # four planes
    mean: Array  # of those
    correction: Array
    chroma: Array | None
    memory: Array  # in whatever form this network takes it back


def run_fusion(network: Network, own: Features, others: Neighbours) -> Outputs:
    if network.scales:
        return _in_bytes(network, own, others, *network.scales)
    inputs = stacked(own, others)
    outputs = network(np.clip(inputs, -RANGE, RANGE))
    boost = np.float32(0) if own.boost is None else own.boost
    colour = (own.chroma.slopes, own.chroma.high_pass) if own.chroma else (0, 0)
    detail, correction, chroma = blend(inputs, outputs, (1 + np.tanh(outputs[-5:] / 2)) / 2, boost, *colour)
    return Outputs(detail, detail.mean(0), correction, chroma if own.chroma else None, outputs[:4].clip(-1, 1))


def _in_bytes(network: Network, own: Features, others: Neighbours, step: float, scales: Array) -> Outputs:
    """The same, without ever holding the inputs or the outputs as floats."""
    (height, width), hints, chroma = own.luma.shape, own.hints, own.chroma
    blank, gates = np.zeros((4, 1, width), np.float32), np.empty((4, width), np.float32)
    given = others.ahead, others.past, others.past_chroma, own.boost
    ahead, past, past_chroma, boost = (blank if planes is None else planes for planes in given)
    maps = (floats(m) if np.ndim(m) else blank[0] + np.float32(m) for m in (hints.softness, hints.compression))
    memory = np.zeros((1, width), np.int32) if others.memory is None else others.memory[0]

    words, gains = np.empty((INPUTS // 4, height, width), np.int32), floats([1 / UNIT, 1 / FAINT_UNIT, 1]) / step
    packing.pack_luma(own.luma, *own.means, hints.rows(height), hints.noise_channel, gains, words[0])
    if chroma:
        packing.pack_chroma(chroma.planes, chroma.means, chroma.slopes, chroma.fine, 1 / (CHROMA_UNIT * step), words[1])
    else:
        words[1] = _BLANK
    packing.pack_rest(*maps, past_chroma, ahead, past, memory, 1 / step, words[2:])

    codes = network.tiled(words)
    memory, luma, colour = np.empty((1, height, width), np.int32), np.empty((6, height, width), np.float32), None
    packing.unpack_luma(codes, scales, ahead, past, boost, 1 / step, gates, memory[0], luma)
    if chroma:
        colour, units = np.empty_like(chroma.planes), floats([1, UNIT]) / CHROMA_UNIT
        planes = chroma.planes, chroma.means, chroma.near, chroma.slopes, chroma.fine
        packing.unpack_chroma(codes, scales, past_chroma, *planes, luma[4], units, gates, colour)
    return Outputs(luma[:4], luma[4], luma[5], colour, memory)
