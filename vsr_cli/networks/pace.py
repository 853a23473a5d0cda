"""How long the shipped networks take on a usual processor, and how this one compares."""

import math
import time
from functools import cache

import numpy as np

from vsr_cli.networks.runtime import network

SECONDS_PER_COST = {True: 1.1e-5, False: 3e-5}  # for a megapixel and a multiply-add a pixel; in int8, and in floats
_TILE = 96, 256  # too little work to be shared among threads


@cache
def slowness() -> float:
    """Return how many times slower this processor runs a whole job than the usual one does.

    A network is timed, and the ratio is damped, because the work around the networks differs less between processors.
    """
    timed, times = network("medium-film", int8=True), []
    for _ in range(4):
        began = time.perf_counter()
        timed.tiled(np.zeros((timed.descriptor.inputs // 4, *_TILE), np.int32))
        times.append(time.perf_counter() - began)
    return float((min(times) / (SECONDS_PER_COST[True] * timed.descriptor.cost * math.prod(_TILE) / 1e6)) ** 0.75)


def other_slowness() -> float:
    """Return the same ratio as `slowness` for work without networks, such as encoding."""
    return float(slowness() ** 0.5)
