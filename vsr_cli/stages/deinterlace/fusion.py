"""Fill in a field's missing rows from the neighbouring fields, by a network that corrects bwdif's guess."""

from collections.abc import Sequence

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.motion import chain, invert, resize_flow
from vsr_cli.networks.fields import OFFSETS, refined
from vsr_cli.networks.runtime import Network
from vsr_cli.operators import subpixel
from vsr_cli.pipeline.frame import Frame, Planes


def _flows_between(earlier: Frame, later: Frame) -> tuple[Array, Array]:
    """Return the flow from the later field to the earlier, and the flow the other way, both at half size."""

    def halved() -> tuple[Array, Array]:
        flow = later.flow_to(earlier, quick=True)  # a finer one gains nothing here
        back = resize_flow(flow, subpixel.cell_shape(shape_of(later.planes[0])))
        return back, invert(back)

    return later.measure("flows at half size", halved)


def neighbours(fields: Sequence[Frame], index: int) -> list[tuple[Planes, Array]]:
    """Return each neighbour of a field, with the flow to it. A field here is one of bwdif's frames.

    Past either end, the field as far away on the other side stands in, since it has the same parity.
    """
    found = []
    for offset in OFFSETS:
        other = next((i for i in (index + offset, index - offset) if 0 <= i < len(fields)), index)
        steps = [_flows_between(fields[i], fields[i + 1])[1] for i in range(index, other)]
        steps += [_flows_between(fields[i - 1], fields[i])[0] for i in range(index, other, -1)]
        if not steps:  # a clip of one frame
            steps = [0 * _flows_between(*fields[-2:])[0]]
        found.append((fields[other].planes, steps[0] if len(steps) == 1 else chain(*steps)))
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
