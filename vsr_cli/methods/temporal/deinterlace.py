"""Turn a stream of interlaced frames into progressive pictures, by weaving film or by motion-compensated fusion."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import chain

import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import invert, match_pyramids, pyramid, resize_flow
from vsr_cli.methods.base import Frame, Planes
from vsr_cli.networks.fields import OFFSETS, refined
from vsr_cli.networks.runtime import Network, network
from vsr_cli.operators import subpixel
from vsr_cli.parallel import ordered_map


class Picture(Enum):
    """What can be made of a source frame."""

    WHOLE = auto()
    WOVEN = auto()  # its first field, with the second field of the frame before
    FIRST = auto()  # its first field, deinterlaced
    SECOND = auto()


@dataclass(frozen=True)
class Interlaced:
    planes: Planes
    fields: Sequence[Planes]  # bwdif's two frames; film needs none
    pictures: Sequence[Picture]  # what is wanted of it


class Field:
    """One of bwdif's frames. Its flows are found when a thread first needs them, since film needs none."""

    def __init__(self, planes: Planes, previous: Planes | None) -> None:
        self.planes, self._previous = planes, previous
        self._flows: tuple[Array, Array] | None = None
        self._finding = threading.Lock()

    def flows(self) -> tuple[Array, Array]:
        """To the previous field and from it, at half size."""
        assert self._previous
        with self._finding:
            if self._flows is None:
                luma = self.planes[0]
                found = match_pyramids(pyramid(luma), pyramid(self._previous[0]), quick=True)  # finer gains nothing
                back = resize_flow(found, subpixel.cell_shape(shape_of(luma)))
                self._flows = back, invert(back)
        return self._flows


def neighbours(fields: Sequence[Field], index: int) -> list[tuple[Planes, Array]]:
    """Each neighbour of a field, and the flow to it.

    Past either end, the field as far away on the other side stands in, since it has the same parity.
    """
    found = []
    for offset in OFFSETS:
        other = next((i for i in (index + offset, index - offset) if 0 <= i < len(fields)), index)
        onward = [field.flows()[1] for field in fields[index + 1 : other + 1]]
        steps = onward or [field.flows()[0] for field in fields[other + 1 : index + 1][::-1]]
        steps = steps or [0 * fields[-1].flows()[0]]  # a clip of one frame
        found.append((fields[other].planes, steps[0] if len(steps) == 1 else compose(*steps)))
    return found


def _fused(fields: Sequence[Field], index: int, bottom: bool, networks: Sequence[Network]) -> Planes:
    near, planes = neighbours(fields, index), list(fields[index].planes)
    for plane, own in enumerate(networks):
        (height, width), frame = planes[plane].shape, subpixel.even(planes[plane])
        flows = [resize_flow(flow, (frame.shape[0] // 2, frame.shape[1] // 2)) for _, flow in near]
        result = refined(own, frame, [subpixel.even(other[plane]) for other, _ in near], flows, bottom)
        planes[plane] = floats(result[:height, :width])
    return planes


def _woven(first: Planes, second: Planes, bottom_first: bool) -> Planes:
    planes = [np.array(plane) for plane in first]
    for plane, other in zip(planes, second, strict=True):
        plane[int(not bottom_first) :: 2] = other[int(not bottom_first) :: 2]
    return planes


def progressive(frames: Iterable[Interlaced], order: str, name: str, channels: int) -> Iterator[Frame]:
    """`name` is bwdif or a network's. Chroma always takes the small network, and alpha stays as bwdif made it."""
    names = [] if name == "bwdif" else [name, "fields-small", "fields-small"][:channels]
    networks, bottom_first = [network(own, int8=True) for own in names], order == "bff"

    def make(job: tuple[Picture, Interlaced, Interlaced, list[Field], int]) -> Frame:
        picture, before, frame, fields, first = job
        if picture in (Picture.WHOLE, Picture.WOVEN):
            whole = picture is Picture.WHOLE
            return Frame(frame.planes if whole else _woven(frame.planes, before.planes, bottom_first))
        second = picture is Picture.SECOND
        bottom = bottom_first != second
        planes = _fused(fields, first + second, bottom, networks) if networks else frame.fields[second]
        return Frame(planes, parity=int(bottom))

    def jobs() -> Iterator[tuple[Picture, Interlaced, Interlaced, list[Field], int]]:
        held: deque[Interlaced] = deque(maxlen=2)
        fields: deque[Field] = deque(maxlen=6)
        for following in chain(frames, [None]):
            for planes in following.fields if following else ():
                fields.append(Field(planes, fields[-1].planes if fields else None))
            for picture in held[-1].pictures if held else ():
                yield picture, held[0], held[-1], list(fields), len(fields) - (4 if following else 2)
            if following:
                held.append(following)

    return ordered_map(make, jobs())
