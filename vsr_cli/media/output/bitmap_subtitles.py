"""Move DVD and Blu-ray subtitles with a crop. Only their coordinates change, so an MKV is patched where it lies."""

import mmap
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.arrays import Shape
from vsr_cli.media import ffmpeg
from vsr_cli.media.pyav import open_input
from vsr_cli.rectangle import Crop

MOVABLE = "dvd_subtitle", "hdmv_pgs_subtitle"
BITMAPS = *MOVABLE, "dvb_subtitle", "xsub"
_SET_AREA, _END = 5, 255
_ARGUMENT_BYTES = {3: 2, 4: 2, _SET_AREA: 6, 6: 4}  # of a DVD subpicture's commands
_COMPOSITION, _WINDOWS = 0x16, 0x17


@dataclass(frozen=True)
class _Canvas:
    """The crop, scaled to the picture that the subtitles were drawn for."""

    crop: Crop

    @classmethod
    def of(cls, width: int, height: int, crop: Crop, shape: Shape) -> "_Canvas":
        scales = width / shape[1], height / shape[0]
        return cls(Crop(*(round(value * scales[i % 2]) for i, value in enumerate(crop))))

    def shift(self, left: int, top: int, right: int, bottom: int) -> tuple[int, int]:
        """Return how far a box moves. One that lay in a part that is cut off is brought into the picture."""
        crop = self.crop
        return max(min(-crop.left, crop.width - right), -left), max(min(-crop.top, crop.height - bottom), -top)


def _move_dvd(data: bytearray, canvas: _Canvas) -> None:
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
                x, y = canvas.shift(left, top, right + 1, bottom + 1)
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
    canvas = _Canvas.of(width, height, crop, shape)
    struct.pack_into(">2H", data, start, canvas.crop.width, canvas.crop.height)
    places, shifts = [], {}
    for window in range(data[bodies[_WINDOWS]] if _WINDOWS in bodies else 0):
        number, left, top, width, height = struct.unpack_from(">B4H", data, at := bodies[_WINDOWS] + 1 + 9 * window)
        shifts[number] = canvas.shift(left, top, left + width, top + height)
        places.append((at + 1, number))
    at = start + 11
    for _ in range(data[start + 10]):
        places.append((at + 4, data[at + 2]))
        at += 16 if data[at + 3] & 0x80 else 8
    for at, window in places:
        (left, top), (x, y) = (
            struct.unpack_from(">2H", data, at),
            shifts.get(window, (-canvas.crop.left, -canvas.crop.top)),
        )
        struct.pack_into(">2H", data, at, max(left + x, 0), max(top + y, 0))


def follow_crop(path: Path, crop: Crop, shape: Shape) -> None:
    """Move the bitmap subtitles of a finished MKV to match a crop.

    `shape` is the picture's size before the crop. The file must have been written without checksums.
    """
    edits: list[tuple[int, bytes, bytes]] = []  # from where to look for some bytes, and what replaces them
    movers: dict[int, Callable[[bytearray], None]] = {}
    with open_input(ffmpeg.url(path), "matroska") as container:
        for stream in container.streams.subtitles:
            name, header = stream.codec_context.codec.canonical_name, stream.codec_context.extradata or b""
            if name == "hdmv_pgs_subtitle":
                movers[stream.index] = lambda data: _move_pgs(data, crop, shape)
            elif name == "dvd_subtitle" and (size := re.search(rb"size: *(\d+)x(\d+)", header)):
                canvas = _Canvas.of(int(size[1]), int(size[2]), crop, shape)
                edits.append(
                    (0, header, header.replace(size[0], (b"size:%dx%d" % canvas.crop[:2]).ljust(len(size[0]))))
                )
                movers[stream.index] = lambda data, canvas=canvas: _move_dvd(data, canvas)  # type: ignore[misc]
        for packet in container.demux(streams=list(movers)) if movers else ():
            if packet.size and packet.pos is not None:
                try:
                    movers[packet.stream_index](moved := bytearray(bytes(packet)))
                except (IndexError, OverflowError, struct.error):  # a damaged one, which no player would show
                    continue
                edits.append((packet.pos, bytes(packet), bytes(moved)))
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as whole:
        for start, old, new in edits:
            if (at := whole.find(old, start, start + len(old) + (1 << 16))) >= 0:
                whole[at : at + len(old)] = new
