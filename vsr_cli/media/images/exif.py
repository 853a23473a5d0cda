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
# The bytes in one value, by its type.
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 129: 1}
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
    """Reads a TIFF structure, passing over whatever points outside it."""

    def __init__(self, data: bytes | bytearray | mmap) -> None:
        self.data, self.order = data, _ORDERS[bytes(data[:4])]
        self.first = self.long(4)

    def long(self, at: int) -> int:
        return int(struct.unpack_from(self.order + "I", self.data, at)[0]) if at + 4 <= len(self.data) else 0

    def count(self, at: int) -> int:
        return int(struct.unpack_from(self.order + "H", self.data, at)[0]) if 8 <= at <= len(self.data) - 2 else 0

    def link(self, at: int) -> int:
        """Return where a directory stores the offset of the next one."""
        return at + 2 + 12 * self.count(at)

    def entries(self, directory: int) -> Iterator[_Entry]:
        for at in range(directory + 2, min(self.link(directory), len(self.data) - 11), 12):
            tag, kind, count = struct.unpack_from(self.order + "2HI", self.data, at)
            size = count * _SIZES.get(kind, 0)
            if (start := at + 8 if size <= 4 else self.long(at + 8)) + size <= len(self.data):
                yield _Entry(tag, kind, size, at, start)

    def find(self, *path: int) -> _Entry | None:
        """Follow a path of tags through nested directories, and return the last one's entry."""
        directory, found = self.first, None
        for tag in path:
            found = next((entry for entry in self.entries(directory) if entry.tag == tag), None)
            directory = self.long(found.start) if found else 0
        return found

    def tags(self, directory: int, order: str, inner: tuple[int, ...] = (EXIF, GPS)) -> Tags:
        """Return a directory's tags, and those of the `inner` directories, converted to that byte order."""
        found: Tags = {}
        for entry in self.entries(directory):
            if entry.tag in inner:
                found[entry.tag] = self.tags(self.long(entry.start), order, ((INTEROP,) if entry.tag == EXIF else ()))
            elif (
                entry.size and (directory != self.first or entry.tag in DESCRIPTIVE) and entry.tag not in _OF_OLD_PIXELS
            ):
                data = bytes(self.data[entry.start : entry.start + entry.size])
                width = 1 if order == self.order else 4 if entry.kind in (5, 10) else _SIZES[entry.kind]
                swapped = (
                    data if width == 1 else b"".join(data[i : i + width][::-1] for i in range(0, entry.size, width))
                )
                found[entry.tag] = entry.kind, swapped
        return found


def _opened(data: bytes | None) -> tuple[bytearray, _Block] | None:
    """Return a writable copy of EXIF data and its reader, or None if it is not EXIF."""
    copy = bytearray((data or b"").removeprefix(HEADER))
    return (copy, _Block(copy)) if bytes(copy[:4]) in _ORDERS else None


def _written(tags: Tags, order: str, at: int, kept: dict[int, bytes] | None = None) -> bytes:
    """Return the bytes of a directory that is to lie at that offset, with its values after it.

    The values of the `kept` entries stay where they are.
    """
    entries, values = dict(kept or {}), b""
    at += 6 + 12 * len(entries.keys() | tags.keys())
    for tag, value in tags.items():
        kind, data = (_LONG, _written(value, order, at + len(values))) if isinstance(value, dict) else value
        count = 1 if isinstance(value, dict) else len(data) // _SIZES[kind]
        entries[tag] = struct.pack(
            order + "2HI4s", tag, kind, count, data if len(data) <= 4 else struct.pack(order + "I", at + len(values))
        )
        values += (data + bytes(len(data) % 2)) * (len(data) > 4)
    return (
        struct.pack(order + "H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries)) + bytes(4) + values
    )


def without_old_pixels(exif: bytes | None) -> bytes | None:
    """Remove the orientation, size and thumbnail, which describe the old pixels. Nothing that stays is moved."""
    if not (opened := _opened(exif)):
        return None
    data, block = opened
    thumbnail = {entry.tag: block.long(entry.start) for entry in block.entries(block.long(block.link(block.first)))}
    start, length = thumbnail.get(_THUMBNAIL, 0), thumbnail.get(_THUMBNAIL_LENGTH, 0)
    if start and data[start : start + 2] == b"\xff\xd8":
        data[start : start + length] = bytes(length if start + length < len(data) - 2 else 0)
    inner = block.find(EXIF)
    for directory in block.first, block.long(inner.start) if inner else 0:
        if block.count(directory) and (end := block.link(directory) + 4) <= len(data):
            kept = [
                data[entry.at : entry.at + 12] for entry in block.entries(directory) if entry.tag not in _OF_OLD_PIXELS
            ]
            data[directory:end] = (struct.pack(block.order + "H", len(kept)) + b"".join(kept)).ljust(
                end - directory, b"\0"
            )
    return HEADER + data if block.count(block.first) else None


def has(exif: bytes | None, *path: int) -> bool:
    """Return whether EXIF data has a tag at the end of that path."""
    return bool((opened := _opened(exif)) and opened[1].find(*path))


def marks_adobe_rgb(exif: bytes | None) -> bool:
    """Return whether EXIF data marks Adobe RGB by DCF 2.0's index R03, as cameras do in place of a profile."""
    found = (opened := _opened(exif)) and opened[1].find(EXIF, INTEROP, _INDEX)
    return bool(opened and found and opened[0][found.start : found.start + 3] == b"R03")


def marked_srgb(exif: bytes | None) -> bytes | None:
    """Mark EXIF data as sRGB, for a picture whose colours have been converted."""
    if not (opened := _opened(exif)):
        return None
    data, block = opened
    for path, value in ((EXIF, INTEROP, _INDEX), b"R98"), ((EXIF, _COLOUR_SPACE), struct.pack(block.order + "H", 1)):
        if (found := block.find(*path)) and found.size >= len(value):
            data[found.start : found.start + len(value)] = value
    return HEADER + data


def from_tiff(file: bytes | mmap) -> bytes | None:
    """Return what a classic TIFF says of its first picture, as EXIF data."""
    block = _Block(file)
    tags = block.tags(block.first, block.order)
    return HEADER + file[:4] + struct.pack(block.order + "I", 8) + _written(tags, block.order, 8) if tags else None


def add_to_tiff(path: Path, exif: bytes) -> None:
    """Add EXIF tags to a TIFF's last page, by writing a new directory for it at the end of the file."""
    with path.open("r+b") as file, contextlib.closing(mmap(file.fileno(), 0)) as data:
        if not (given := _opened(exif)) or data[:4] not in _ORDERS or len(data) + 2 * len(exif) >= 2**32:
            return
        block, link, end = _Block(data), 4, len(data) + len(data) % 2
        while block.long(block.link(block.long(link))):
            link = block.link(block.long(link))
        kept = {entry.tag: data[entry.at : entry.at + 12] for entry in block.entries(block.long(link))}
        added = _written(given[1].tags(given[1].first, block.order), block.order, end, kept)
        data[link : link + 4] = struct.pack(block.order + "I", end)
    with path.open("r+b") as file:
        file.seek(end)
        file.write(added)
