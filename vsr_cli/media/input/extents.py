"""Read stretches of several files as if they were one file: a disc's title, or a recording that was split in parts."""

import io
import os
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import BinaryIO, NamedTuple


class Extent(NamedTuple):
    """A stretch of a file, in bytes."""

    path: str
    start: int
    size: int


def whole(path: str | os.PathLike[str]) -> Extent:
    """Return the extent of all of a file."""
    return Extent(os.path.abspath(path), 0, os.path.getsize(path))


def total_size(extents: Iterable[Extent]) -> int:
    """Return how many bytes the extents hold together."""
    return sum(extent.size for extent in extents)


def select(extents: Sequence[Extent], ranges: Iterable[range]) -> tuple[Extent, ...]:
    """Return the extents of those ranges of the joined bytes. Neighbours are merged."""
    chosen: list[Extent] = []
    starts = list(accumulate((extent.size for extent in extents), initial=0))
    for wanted in ranges:
        for extent, offset in zip(extents, starts, strict=False):
            first, stop = max(wanted.start - offset, 0), min(wanted.stop - offset, extent.size)
            if first >= stop:
                continue
            part = Extent(extent.path, extent.start + first, stop - first)
            if chosen and (chosen[-1].path, chosen[-1].start + chosen[-1].size) == part[:2]:
                earlier = chosen.pop()
                part = earlier._replace(size=earlier.size + part.size)
            chosen.append(part)
    return tuple(chosen)


class JoinedFile(io.RawIOBase):
    """The bytes of some extents, one after another. Only one file is open at a time."""

    def __init__(self, extents: Sequence[Extent]) -> None:
        self._extents, self._starts = extents, list(accumulate((extent.size for extent in extents), initial=0))
        self._position, self.size = 0, self._starts[-1]
        self._file: BinaryIO | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self.size)[whence] + offset, 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        stop, pieces = self.size if size < 0 else min(self._position + size, self.size), []
        while self._position < stop:
            index = bisect_right(self._starts, self._position) - 1
            extent = self._extents[index]
            if self._file is None or self._file.name != extent.path:
                self._let_go()
                self._file = open(extent.path, "rb")  # noqa: SIM115
            self._file.seek(extent.start + self._position - self._starts[index])
            pieces.append(self._file.read(min(stop, self._starts[index + 1]) - self._position))
            self._position += len(pieces[-1])
            if not pieces[-1]:  # the file is shorter than it was said to be
                break
        return b"".join(pieces)

    def read_at(self, position: int, size: int) -> bytes:
        """Return that many bytes from that position."""
        self.seek(position)
        return self.read(size)

    def _let_go(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def close(self) -> None:
        self._let_go()
        super().close()
