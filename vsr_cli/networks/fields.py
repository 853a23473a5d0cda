"""The deinterlacing networks. Each corrects bwdif's frame from the four nearest fields, motion-compensated.

They work on 2x2 cells whose upper row was sampled and whose lower row is missing; a bottom field is flipped first.
"""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.features import UNIT, high_pass
from vsr_cli.networks.runtime import Network
from vsr_cli.operators import subpixel

OFFSETS = -2, -1, 1, 2
"""The neighbouring fields, in the order that they are given."""
INPUTS, OUTPUTS = 28, 16
_STILL = 0.15  # a change this small beside the contrast between rows is noise, not motion
_SMOOTH = 0.3  # grey levels; less than one step of 8-bit video makes


def field_features(frame: Array, neighbours: Sequence[Array], flows: Sequence[Array], bottom: bool) -> Array:
    """Return the network's inputs for one field.

    The frames are bwdif's, with even sides. The flows lead to the neighbours, and have half their size.
    """
    base = subpixel.pixel_unshuffle(frame)
    groups = np.empty((INPUTS // 4, 2, 2, *base.shape[1:]), np.float32)

    def upright(planes: Array) -> Array:
        rows = planes.reshape(groups.shape[1:])
        return rows[::-1, :, ::-1] if bottom else rows

    for group, neighbour, flow in zip(groups, neighbours, flows, strict=False):
        group[:] = upright(subpixel.align(neighbour, flow, base, 1 / UNIT))
    # Where nothing moves, as in a caption, the adjacent fields hold the missing rows exactly.
    for rows, adjacent in zip(groups[4], neighbours[1:3], strict=True):
        rows[:] = upright((subpixel.pixel_unshuffle(adjacent) - base) / np.float32(UNIT))[1]
    groups[5] = upright(subpixel.pixel_unshuffle(high_pass(frame)[0]))
    # Whether each neighbour's sampled rows land on rows or between them: 1 for even motion, -1 for odd.
    phases = np.cos(np.float32(2 * np.pi) * np.stack([flow[:: -1 if bottom else 1, :, 1] for flow in flows]))
    groups[6] = phases.reshape(groups.shape[1:])
    return groups.reshape(INPUTS, *base.shape[1:])


def blend(features: Any, outputs: Any) -> list[Any]:
    """Return the corrections of the upper and the lower row. The arguments are NumPy's or PyTorch's, channels first.

    The network gives a residual, and a weight for each candidate, which so passes through in full precision.
    """
    rows = [outputs[:2], outputs[2:4]]
    for candidate in range(10):  # two rows of each of four neighbours, then the two unmoved missing rows
        row = candidate % 2 if candidate < 8 else 1
        rows[row] = rows[row] + outputs[4 + candidate] * features[2 * candidate : 2 * candidate + 2]
    return rows


def refined(network: Network, frame: Array, neighbours: Sequence[Array], flows: Sequence[Array], bottom: bool) -> Array:
    """Correct bwdif's frame with the network, and weave the areas that stand still."""
    features = field_features(frame, neighbours, flows, bottom)
    upper, lower = blend(features, network(features))
    moving = _moving(frame, neighbours, bottom, features[20:24])
    woven = (features[16:18] + features[18:20]) / 2
    rows = [moving * upper, woven + moving * (lower - woven)]
    correction = np.concatenate(rows[::-1])[:, ::-1] if bottom else np.concatenate(rows)
    return subpixel.pixel_shuffle(subpixel.pixel_unshuffle(frame), correction, UNIT)


def _moving(frame: Array, neighbours: Sequence[Array], bottom: bool, detail: Array) -> Array:
    """Return a map of motion, from 0 where five fields in a row agree, to 1.

    Still areas are woven exactly, so that captions cannot twitter.
    """
    sampled, missing = slice(int(bottom), None, 2), slice(int(not bottom), None, 2)
    change = cv2.absdiff(neighbours[1][missing], neighbours[2][missing])
    for other in neighbours[0], neighbours[3]:
        change = change + cv2.absdiff(other[sampled], frame[sampled])
    change = cv2.blur(cv2.resize(change, detail.shape[:0:-1], interpolation=cv2.INTER_AREA), (3, 3))[
        :: -1 if bottom else 1
    ]
    contrast = cv2.blur(np.abs(detail[0] - detail[2]), (3, 3))
    return np.minimum(change / (contrast * np.float32(_STILL * UNIT) + np.float32(_SMOOTH)), 1)
