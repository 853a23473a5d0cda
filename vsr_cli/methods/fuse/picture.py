"""Luma of a single picture: a network of its own, averaged over the picture's rotations and mirror images."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.methods.fuse.forward import Scheduled
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Recurrence, prepare
from vsr_cli.networks.runtime import Network


class Single:
    look_ahead, warms_up = 0, False

    def __init__(self, network: Network) -> None:
        self._network = network

    def _seen(self, plane: Array, hints: Hints, turns: int, way: int) -> Fused:
        fused = Recurrence(self._network).step(prepare(floats(np.rot90(plane, turns)[::way]), hints, None, None))
        double, correction, gain = (
            np.rot90(own[::way], -turns) for own in (fused.double, fused.correction, fused.gain)
        )
        return Fused(plane, double, correction, floats(gain))

    def schedule(self, steps: Iterator[Step], hints: Hints) -> Iterator[Scheduled]:
        for step in steps:
            # Four of the eight symmetries give nearly all of their gain.
            views = [self._seen(step.frame.planes[0], hints, *view) for view in ((0, 1), (2, 1), (1, 1), (3, -1))]
            double, correction = (floats(sum(getattr(v, name) for v in views) / 4) for name in ("double", "correction"))
            yield step, repeat(replace(views[0], double=double, correction=correction)).__next__
