"""EXIF is carried as bytes, and only what has changed is patched.

Parsing and writing it anew would garble text that is not ASCII, break maker notes that hold absolute offsets, and
fail on any mistyped tag.
"""

import contextlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from mmap import mmap
from pathlib import Path

HEADER = b"Exif\0\0"
EXIF, GPS, INTEROP, MAKER_NOTE, ORIENTATION = 0x8769, 0x8825, 0xA005, 0x927C, 274
# What a TIFF's first directory says of the picture; the rest describes that file's own layout.
DESCRIPTIVE = {269, 270, 271, 272, 285, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096), EXIF, GPS}
_OF_OLD_PIXELS = {256, 257, ORIENTATION, 0xA002, 0xA003}
_COLOUR_SPACE, _INDEX, _THUMBNAIL, _THUMBNAIL_LENGTH, _LONG = 0xA001, 1, 513, 514, 4
_SIZES = {
    1: 1,
    2: 1,
    3: 2,
    4: 4,
    5: 8,
    6: 1,
    7: 1,
    8: 2,
    9: 4,
    10: 8,
    11: 4,
    12: 8,
    13: 4,
    129: 1,
}  # of a value, by type
_ORDERS = {b"II*\0": "<", b"MM\0*": ">"}

Tags = dict[int, "tuple[int, bytes] | Tags"]
"""Each tag's type and bytes, or the directory that it leads to."""


@dataclass(frozen=True)
class _Entry:
    tag: int
    kind: int
    size: int  # of its values
    at: int  # where the entry lies
    start: int  # where its values do


class _Block:
    """A TIFF structure. Whatever points outside it is passed over."""

    def __init__(self, data: bytes | bytearray | mmap) -> None:
        self.data, self.order = data, _ORDERS[bytes(data[:4])]
        self.first = self.long(4)

    def long(self, at: int) -> int:
        return int(struct.unpack_from(self.order + "I", self.data, at)[0]) if at + 4 <= len(self.data) else 0

    def count(self, at: int) -> int:
        return int(struct.unpack_from(self.order + "H", self.data, at)[0]) if 8 <= at <= len(self.data) - 2 else 0

    def link(self, at: int) -> int:
        """Where a directory has the offset of the next."""
        return at + 2 + 12 * self.count(at)

    def entries(self, directory: int) -> Iterator[_Entry]:
        for at in range(directory + 2, min(self.link(directory), len(self.data) - 11), 12):
            tag, kind, count = struct.unpack_from(self.order + "2HI", self.data, at)
            size = count * _SIZES.get(kind, 0)
            if (start := at + 8 if size <= 4 else self.long(at + 8)) + size <= len(self.data):
                yield _Entry(tag, kind, size, at, start)

    def find(self, *path: int) -> _Entry | None:
        directory, found = self.first, None
        for tag in path:
            found = next((own for own in self.entries(directory) if own.tag == tag), None)
            directory = self.long(found.start) if found else 0
        return found

    def tags(self, directory: int, order: str, inner: tuple[int, ...] = (EXIF, GPS)) -> Tags:
        """In that byte order."""
        found: Tags = {}
        for own in self.entries(directory):
            if own.tag in inner:
                found[own.tag] = self.tags(self.long(own.start), order, (INTEROP,) * (own.tag == EXIF))
            elif own.size and (directory != self.first or own.tag in DESCRIPTIVE) and own.tag not in _OF_OLD_PIXELS:
                data = bytes(self.data[own.start : own.start + own.size])
                width = 1 if order == self.order else 4 if own.kind in (5, 10) else _SIZES[own.kind]
                swapped = data if width == 1 else b"".join(data[i : i + width][::-1] for i in range(0, own.size, width))
                found[own.tag] = own.kind, swapped
        return found


def _opened(data: bytes | None) -> tuple[bytearray, _Block] | None:
    own = bytearray((data or b"").removeprefix(HEADER))
    return (own, _Block(own)) if bytes(own[:4]) in _ORDERS else None


def _written(tags: Tags, order: str, at: int, kept: dict[int, bytes] | None = None) -> bytes:
    """A directory to lie at that offset, with its values after it. The values of `kept` entries stay put."""
    entries, values = dict(kept or {}), b""
    at += 6 + 12 * len(entries.keys() | tags.keys())
    for tag, own in tags.items():
        kind, data = (_LONG, _written(own, order, at + len(values))) if isinstance(own, dict) else own
        count = 1 if isinstance(own, dict) else len(data) // _SIZES[kind]
        entries[tag] = struct.pack(
            order + "2HI4s", tag, kind, count, data if len(data) <= 4 else struct.pack(order + "I", at + len(values))
        )
        values += (data + bytes(len(data) % 2)) * (len(data) > 4)
    return (
        struct.pack(order + "H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries)) + bytes(4) + values
    )


def without_old_pixels(exif: bytes | None) -> bytes | None:
    """Without their orientation, size and thumbnail. Nothing that stays is moved."""
    if not (opened := _opened(exif)):
        return None
    data, block = opened
    thumbnail = {own.tag: block.long(own.start) for own in block.entries(block.long(block.link(block.first)))}
    start, length = thumbnail.get(_THUMBNAIL, 0), thumbnail.get(_THUMBNAIL_LENGTH, 0)
    if start and data[start : start + 2] == b"\xff\xd8":
        data[start : start + length] = bytes(length if start + length < len(data) - 2 else 0)
    inner = block.find(EXIF)
    for directory in block.first, block.long(inner.start) if inner else 0:
        if block.count(directory) and (end := block.link(directory) + 4) <= len(data):
            kept = [data[own.at : own.at + 12] for own in block.entries(directory) if own.tag not in _OF_OLD_PIXELS]
            data[directory:end] = (struct.pack(block.order + "H", len(kept)) + b"".join(kept)).ljust(
                end - directory, b"\0"
            )
    return HEADER + data if block.count(block.first) else None


def has(exif: bytes | None, *path: int) -> bool:
    return bool((opened := _opened(exif)) and opened[1].find(*path))


def marks_adobe_rgb(exif: bytes | None) -> bool:
    """As cameras do without a profile, by DCF 2.0's index R03."""
    found = (opened := _opened(exif)) and opened[1].find(EXIF, INTEROP, _INDEX)
    return bool(opened and found and opened[0][found.start : found.start + 3] == b"R03")


def marked_srgb(exif: bytes | None) -> bytes | None:
    """For a picture whose colours have been converted."""
    if not (opened := _opened(exif)):
        return None
    data, block = opened
    for path, value in ((EXIF, INTEROP, _INDEX), b"R98"), ((EXIF, _COLOUR_SPACE), struct.pack(block.order + "H", 1)):
        if (found := block.find(*path)) and found.size >= len(value):
            data[found.start : found.start + len(value)] = value
    return HEADER + data


def from_tiff(file: bytes | mmap) -> bytes | None:
    """What a classic TIFF says of its first picture."""
    block = _Block(file)
    tags = block.tags(block.first, block.order)
    return HEADER + file[:4] + struct.pack(block.order + "I", 8) + _written(tags, block.order, 8) if tags else None


def add_to_tiff(path: Path, exif: bytes) -> None:
    """The last page gets a new directory at the end of the file, with these tags too."""
    with path.open("r+b") as file, contextlib.closing(mmap(file.fileno(), 0)) as data:
        if not (given := _opened(exif)) or data[:4] not in _ORDERS or len(data) + 2 * len(exif) >= 2**32:
            return
        block, link, end = _Block(data), 4, len(data) + len(data) % 2
        while block.long(block.link(block.long(link))):
            link = block.link(block.long(link))
        kept = {own.tag: data[own.at : own.at + 12] for own in block.entries(block.long(link))}
        added = _written(given[1].tags(given[1].first, block.order), block.order, end, kept)
        data[link : link + 4] = struct.pack(block.order + "I", end)
    with path.open("r+b") as file:
        file.seek(end)
        file.write(added)
