"""Fill in a field's missing rows from the neighbouring fields, by a network that corrects bwdif's guess."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.networks.fields import OFFSETS, refined
from vsr_cli.networks.runtime import Network
from vsr_cli.operators import subpixel
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.pipeline.windows import flow_between


def neighbours(fields: Sequence[Frame], index: int) -> list[tuple[Planes, Array]]:
    """Return each neighbour of a field, with the flow to it at half size. A field here is one of bwdif's frames.

    Past either end, the field as far away on the other side stands in, since it has the same parity.
    """
    found, half = [], subpixel.cell_shape(shape_of(fields[index].planes[0]))
    for offset in OFFSETS:
        other = next((i for i in (index + offset, index - offset) if 0 <= i < len(fields)), index)
        flow = (
            flow_between(fields, index, other, quick=True, shape=half)
            if other != index
            else floats(np.zeros((*half, 2)))
        )
        found.append((fields[other].planes, flow))
    return found


def fuse_fields(fields: Sequence[Frame], index: int, networks: Sequence[Network]) -> Planes:
    """Return the planes of one field, each corrected by its network. Any further plane stays as bwdif made it."""
    near, planes, bottom = neighbours(fields, index), list(fields[index].planes), bool(fields[index].parity)
    for plane, network in enumerate(networks):
        (height, width), frame = planes[plane].shape, subpixel.even(planes[plane])
        flows = [resize_flow(flow, (frame.shape[0] // 2, frame.shape[1] // 2)) for _, flow in near]
        result = refined(network, frame, [subpixel.even(other[plane]) for other, _ in near], flows, bottom)
        planes[plane] = floats(result[:height, :width])
    return planes
