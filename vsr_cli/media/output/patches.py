"""Write into a finished file what ffmpeg has no option for."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

_STEREO = {"top_bottom": 1, "left_right": 2}
_SKIPPED = {b"moov": 0, b"trak": 0, b"mdia": 0, b"minf": 0, b"stbl": 0, b"stsd": 8}  # bytes before each box's children


def _box(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(content), name) + content


def spherical_boxes(stereo: str | None, projection: tuple[int, ...] | None) -> bytes:
    """Return the MP4 boxes of Google's Spherical Video V2, for the layouts that it can describe."""
    boxes = _box(b"st3d", bytes([0, 0, 0, 0, _STEREO[stereo]])) if stereo in _STEREO else b""
    if projection and projection[0] <= 2:
        kind, yaw, pitch, roll, left, top, right, bottom, padding = projection
        cube, sphere = struct.pack(">8xI", padding), struct.pack(">4x4I", top, bottom, left, right)
        mapping = _box(b"cbmp", cube) if kind == 1 else _box(b"equi", sphere)
        pose = _box(b"prhd", struct.pack(">4x3i", yaw, pitch, roll))
        boxes += _box(b"sv3d", _box(b"svhd", b"\0\0\0\0sr\0") + _box(b"proj", pose + mapping))
    return boxes


def add_to_sample_entry(path: Path, boxes: bytes) -> None:
    """Add boxes to the sample entry of an MP4's first track. Its index must come last, so that no offset moves."""
    with path.open("r+b") as file:
        start = 0
        while (head := file.read(16))[4:8] != b"moov":
            (size,) = struct.unpack_from(">I", head)
            start = file.seek(start + (size if size != 1 else struct.unpack_from(">Q", head, 8)[0]))
        file.seek(start)
        index, at = bytearray(file.read()), 0
        for name, skipped in (*_SKIPPED.items(), (None, 0)):
            while name and index[at + 4 : at + 8] != name:
                at += struct.unpack_from(">I", index, at)[0]
            (size,) = struct.unpack_from(">I", index, at)
            struct.pack_into(">I", index, at, size + len(boxes))
            end, at = at + size, at + 8 + skipped
        index[end:end] = boxes
        file.seek(start)
        file.write(index)


def _delays(data: bytes | bytearray) -> Iterator[int]:
    """Yield the offset of each frame's duration in an animated WebP."""
    at = 12
    while at + 8 <= len(data):
        if data[at : at + 4] == b"ANMF":
            yield at + 20
        size = struct.unpack_from("<I", data, at + 4)[0]
        at += 8 + size + size % 2


def set_webp_duration(path: Path, milliseconds: int) -> None:
    """Lengthen or shorten an animated WebP's last frame to give that total duration, since the encoder only guesses."""
    data = bytearray(path.read_bytes())
    if places := list(_delays(data)):
        left = milliseconds - sum(int.from_bytes(data[at : at + 3], "little") for at in places[:-1])
        data[places[-1] : places[-1] + 3] = min(max(left, 1), 0xFFFFFF).to_bytes(3, "little")
        path.write_bytes(data)


def add_profile(path: Path, profile: bytes) -> None:
    """Add a colour profile to a WebP or a PNG."""
    data = bytearray(path.read_bytes())
    if data[12:16] == b"VP8X":
        data[20] |= 0x20
        data[30:30] = b"ICCP" + struct.pack("<I", len(profile)) + profile + bytes(len(profile) % 2)
        struct.pack_into("<I", data, 4, len(data) - 8)
    elif data[12:16] == b"IHDR":
        chunk = b"iCCPICC profile\0\0" + zlib.compress(profile)
        data[33:33] = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    path.write_bytes(data)
