"""Move picture subtitles with a crop. Only the coordinates in their packets change."""

import struct
from collections.abc import Callable
from functools import partial

from vsr_cli.arrays import Shape
from vsr_cli.rectangle import Crop

_SET_AREA = 5
_ARGUMENT_BYTES = {3: 2, 4: 2, _SET_AREA: 6, 6: 4}  # of a DVD subpicture's commands
_COMPOSITION, _WINDOWS = 0x16, 0x17
_DVB_SYNC, _DVB_PAGE, _DVB_REGION, _DVB_DISPLAY = 0x0F, 0x10, 0x11, 0x14
_XSUB_BOX = 31  # the offset of its corners


def on_canvas(crop: Crop, shape: Shape, width: int, height: int) -> Crop:
    """Scale the crop of a picture of that shape to the size that its subtitles were drawn for."""
    scales = width / shape[1], height / shape[0]
    return Crop(*(round(value * scales[i % 2]) for i, value in enumerate(crop)))


def _shift(crop: Crop, left: int, top: int, right: int, bottom: int) -> tuple[int, int]:
    """Return how far a box moves. One that lay in a part that is cut off is brought into the picture."""
    return max(min(-crop.left, crop.width - right), -left), max(min(-crop.top, crop.height - bottom), -top)


def _move_dvd(data: bytearray, canvas: Crop) -> None:
    """Move the display area of a DVD subpicture, in place."""
    at, seen = int.from_bytes(data[2:4]), set()
    while at not in seen and at + 4 < len(data):
        seen.add(at)
        place, at = at + 4, int.from_bytes(data[at + 2 : at + 4])
        while place + 7 <= len(data) and data[place] < 7:
            if data[place] == _SET_AREA:
                left, right, top, bottom = (
                    int.from_bytes(data[place + 1 : place + 7]) >> bits & 0xFFF for bits in (36, 24, 12, 0)
                )
                x, y = _shift(canvas, left, top, right + 1, bottom + 1)
                data[place + 1 : place + 7] = (left + x << 36 | right + x << 24 | top + y << 12 | bottom + y).to_bytes(
                    6
                )
            place += 1 + _ARGUMENT_BYTES.get(data[place], 0)


def _move_pgs(data: bytearray, crop: Crop, shape: Shape) -> None:
    """Move a Blu-ray display set's windows, and the objects that lie within them, in place."""
    at, bodies = 0, {}
    while at + 3 <= len(data):
        bodies[data[at]], at = at + 3, at + 3 + int.from_bytes(data[at + 1 : at + 3])
    if (start := bodies.get(_COMPOSITION)) is None or at != len(data):
        return
    width, height = struct.unpack_from(">2H", data, start)
    canvas = on_canvas(crop, shape, width, height)
    struct.pack_into(">2H", data, start, canvas.width, canvas.height)
    places, shifts = [], {}
    for window in range(data[bodies[_WINDOWS]] if _WINDOWS in bodies else 0):
        number, left, top, width, height = struct.unpack_from(">B4H", data, at := bodies[_WINDOWS] + 1 + 9 * window)
        shifts[number] = _shift(canvas, left, top, left + width, top + height)
        places.append((at + 1, number))
    at = start + 11
    for _ in range(data[start + 10]):
        places.append((at + 4, data[at + 2]))
        at += 16 if data[at + 3] & 0x80 else 8
    for at, window in places:
        (left, top), (x, y) = (struct.unpack_from(">2H", data, at), shifts.get(window, (-canvas.left, -canvas.top)))
        struct.pack_into(">2H", data, at, max(left + x, 0), max(top + y, 0))


def _move_xsub(data: bytearray, canvas: Crop) -> None:
    """Move a DivX subtitle, in place."""
    left, top, right, bottom = struct.unpack_from("<4H", data, _XSUB_BOX)
    x, y = _shift(canvas, left, top, right + 1, bottom + 1)
    struct.pack_into("<4H", data, _XSUB_BOX, left + x, top + y, right + x, bottom + y)


def _move_dvb(data: bytearray, crop: Crop, shape: Shape, sizes: dict[int | None, tuple[int, int]]) -> None:
    """Move the regions of a broadcast's page, in place.

    `sizes` remembers those of the regions, and under None that of the display, since a packet need not repeat them.
    """
    at, pages = 0, list[int]()
    while at + 6 <= len(data) and data[at] == _DVB_SYNC:
        kind, body, stop = data[at + 1], at + 6, at + 6 + int.from_bytes(data[at + 4 : at + 6])
        if kind == _DVB_DISPLAY:
            right, bottom = struct.unpack_from(">2H", data, body + 1)
            sizes[None] = right + 1, bottom + 1
            del data[at:stop]
            continue
        if kind == _DVB_REGION:
            sizes[data[body]] = struct.unpack_from(">2H", data, body + 2)
        pages += range(body + 2, stop - 5, 6) if kind == _DVB_PAGE else []
        at = stop
    canvas = on_canvas(crop, shape, *sizes.get(None, (720, 576)))
    for at in pages:
        (left, top), (width, height) = struct.unpack_from(">2H", data, at + 2), sizes.get(data[at], (0, 0))
        x, y = _shift(canvas, left, top, left + width, top + height)
        struct.pack_into(">2H", data, at + 2, left + x, top + y)
    if pages:
        data[:0] = struct.pack(
            ">2B2sHB2H", _DVB_SYNC, _DVB_DISPLAY, data[2:4], 5, 0, canvas.width - 1, canvas.height - 1
        )


def follower(codec: str, crop: Crop, shape: Shape) -> Callable[[bytes], bytes] | None:
    """Return a function that moves a packet of that codec with the crop of a picture of that shape, if it has one."""
    movers: dict[str, Callable[[bytearray], None]] = {
        "dvd_subtitle": partial(_move_dvd, canvas=crop),
        "xsub": partial(_move_xsub, canvas=crop),
        "hdmv_pgs_subtitle": partial(_move_pgs, crop=crop, shape=shape),
        "dvb_subtitle": partial(_move_dvb, crop=crop, shape=shape, sizes={}),
    }

    def follow(packet: bytes) -> bytes:
        try:
            movers[codec](moved := bytearray(packet))
        except (IndexError, OverflowError, struct.error):  # a damaged one, which no player would show
            return packet
        return bytes(moved)

    return follow if codec in movers else None
