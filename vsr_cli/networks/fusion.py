"""Run a fusion network once, in floating point or in int8."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.int8 import packing
from vsr_cli.networks.features import FAINT_UNIT, GATES, INPUTS, RANGE, UNIT, Features, Neighbours, blend, stacked
from vsr_cli.networks.runtime import Network
from vsr_cli.operators.tiles import Region


@dataclass(frozen=True)
class Outputs:
    """What a fusion network gives for one frame, in its own units."""

    detail: Array  # four planes
    mean: Array  # of those
    correction: Array
    memory: Array  # in whatever form this network takes it back


def run_fusion(network: Network, frame: Features, others: Neighbours, region: Region | None = None) -> Outputs:
    """Run a fusion network on a frame and its aligned neighbours, or only on a region of them."""
    if network.scales:
        return _in_bytes(network, frame, others, region, *network.scales)
    inputs = stacked(frame, others)
    outputs = network.within(np.clip(inputs, -RANGE, RANGE), region)
    boost = np.float32(0) if frame.boost is None else frame.boost
    detail, correction = blend(inputs, outputs, (1 + np.tanh(outputs[GATES] / 2)) / 2, boost)
    return Outputs(detail, detail.mean(0), correction, outputs[:4].clip(-1, 1))


def _in_bytes(
    network: Network, frame: Features, others: Neighbours, region: Region | None, step: float, scales: Array
) -> Outputs:
    """Run an int8 fusion network without ever holding its inputs or its outputs as floats."""
    (height, width), hints = frame.luma.shape, frame.hints
    blank, gates = np.zeros((4, 1, width), np.float32), np.empty((3, width), np.float32)
    ahead, past, boost = (blank if planes is None else planes for planes in (others.ahead, others.past, frame.boost))
    maps = (floats(m) if np.ndim(m) else blank[0] + np.float32(m) for m in (hints.softness, hints.compression))
    memory = np.zeros((1, width), np.int32) if others.memory is None else others.memory[0]

    words, gains = np.empty((INPUTS // 4, height, width), np.int32), floats([1 / UNIT, 1 / FAINT_UNIT, 1]) / step
    packing.pack_luma(frame.luma, *frame.means, hints.rows(height), hints.noise_channel, gains, words[0])
    packing.pack_rest(*maps, boost, ahead, past, memory, 1 / step, words[1:])

    memory, luma = np.empty((1, height, width), np.int32), np.empty((6, height, width), np.float32)
    codes = network.within(words, region)
    packing.unpack_luma(codes, scales, ahead, past, boost, 1 / step, gates, memory[0], luma)
    return Outputs(luma[:4], luma[4], luma[5], memory)
