"""A recurrent network that removes noise and blocks from luma. Training uses this code too.

It runs at half size, on the four pixels of each 2x2 cell, as FFDNet does (Zhang, Zuo and Zhang, 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vsr_cli.arrays import Array, Shape, shape_of
from vsr_cli.networks.features import AHEAD, FAINT_UNIT, MEMORY, PAST, RANGE, UNIT, Hints, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask, wide_mean
from vsr_cli.operators import subpixel
from vsr_cli.operators.tiles import Region, patched, scaled

INPUTS, OUTPUTS = 20, 16
GATES = slice(8, 16)  # among the outputs, after the memory and the correction


def single_frame_inputs(cells: Array, hints: Hints) -> Array:
    """Return the network's inputs for one frame, with the planes that come from other frames left blank."""
    planes, halved = np.zeros((INPUTS, *cells.shape[1:]), np.float32), cells.mean(0)
    near = local_mean(halved, 3)
    np.multiply(cells - near, 1 / UNIT, out=planes[:4])
    planes[4], planes[5] = (halved - local_mean(halved, 7)) / FAINT_UNIT, (near - local_mean(halved, 15)) / UNIT
    planes[6], planes[7] = hints.noise_channel, hints.compression
    return planes


def change(inputs: Any, outputs: Any, gates: Any) -> Any:
    """Return the correction of each cell, in the network's units. The arguments are like those of `features.blend`."""
    return outputs[4:8] + gates[:4] * inputs[AHEAD] + gates[4:] * inputs[PAST]


@dataclass(frozen=True)
class Cells:
    """The part of a step that needs no earlier result, and so can be done ahead on another core."""

    shape: Shape  # of the luma
    cells: Array
    inputs: Array
    gain: Array  # levels for each unit of the network's output

    @classmethod
    def of(cls, luma: Array, hints: Hints, ahead: tuple[Array, Array] | None) -> "Cells":
        """Prepare a frame's luma. `ahead` is the next frame, with the flow to it at half size."""
        cells = subpixel.pixel_unshuffle(subpixel.even(luma))
        inputs = single_frame_inputs(cells, hints)
        if ahead:
            inputs[AHEAD] = subpixel.align(subpixel.even(ahead[0]), ahead[1], cells, 1 / UNIT)
        gain = activity_mask([UNIT * np.abs(inputs[:4]).max(0)], [np.zeros_like(cells[0])], UNIT)
        return cls(shape_of(luma), cells, inputs, gain)


class Denoiser:
    """Runs the network through a scene, carrying its last result and its memory from frame to frame."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._state: tuple[Array, Array] | None = None

    def step(self, frame: Cells, behind: Array | None, changed: Region | None = None) -> Array:
        """Denoise the next frame, as `Recurrence.step` enlarges one, but with the flow at half size.

        The blank planes of the frame's inputs are filled in.
        """
        inputs, cells = frame.inputs, scaled(changed, 0.5, 0.5) if changed and self._state else None
        if self._state and behind is not None:
            inputs[PAST] = subpixel.align(self._state[0], behind, frame.cells, 1 / UNIT)
            inputs[MEMORY] = subpixel.carry(self._state[1], behind)
        outputs = self._network(inputs.clip(-RANGE, RANGE, out=inputs), region=cells)
        made = change(inputs, outputs, (1 + np.tanh(outputs[GATES] / 2)) / 2)
        clean = subpixel.pixel_shuffle(frame.cells, made, frame.gain, wide_mean(made.mean(0)))
        memory = outputs[:4].clip(-1, 1)
        if cells and self._state:
            clean, memory = patched(self._state[0], clean, scaled(cells, 2, 2)), patched(self._state[1], memory, cells)
        self._state = clean, memory
        return clean[: frame.shape[0], : frame.shape[1]]
