"""Find what FFmpeg passes over among an MP4's boxes."""

import os
from collections.abc import Iterator
from typing import BinaryIO

_POSITIONS = {b"gps ", b"gps0", b"gpsa"}  # the indexes of dash cameras' records


def _boxes(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name of each box in a range, with the range of its content."""
    while start + 8 <= stop:
        file.seek(start)
        head = file.read(16)
        size, skipped = (int.from_bytes(head[8:]), 16) if head[:4] == b"\0\0\0\1" else (int.from_bytes(head[:4]), 8)
        if size < skipped:
            return
        yield head[4:8], start + skipped, min(start + size, stop)
        start += size


def has_positions(path: str) -> bool:
    """Return whether a file holds GPS records that are in no track."""
    with open(path, "rb") as file:
        top = list(_boxes(file, 0, os.path.getsize(path)))
        inner = [box for name, start, stop in top if name == b"moov" for box in _boxes(file, start, stop)]
    return any(name in _POSITIONS for name, *_ in top + inner)
