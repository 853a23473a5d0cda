"""Run a fusion network once, in floating point or in int8."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.int8.packing import pack, unpack
from vsr_cli.networks.features import Features
from vsr_cli.networks.runtime import Network


@dataclass(frozen=True)
class Outputs:
    detail: Array  # four planes
    mean: Array  # of those
    correction: Array
    memory: Array  # in whatever form this network takes it back


def run_fusion(network: Network, features: Features) -> Outputs:
    if network.scales is None:
        detail, correction, memory = network(features.stacked())
        return Outputs(detail, detail.mean(0), correction[0], memory)
    (scale_in, scales_out), (height, width) = network.scales, features.own.shape[1:]
    blank = np.zeros((4, 1, width), np.float32)
    ahead, past = (blank if planes is None else planes for planes in (features.ahead, features.past))
    memory = np.zeros((1, width), np.int32) if features.memory is None else features.memory[0]
    words = np.empty((4, height, width), np.int32)
    pack(features.own, *features.hints.channels, ahead, past, memory, scale_in, words)
    (codes,) = network(words)
    memory, out = np.empty((1, height, width), np.int32), np.empty((6, height, width), np.float32)
    unpack(codes, scales_out, ahead, past, scale_in, memory[0], out)
    return Outputs(out[:4], out[4], out[5], memory)
