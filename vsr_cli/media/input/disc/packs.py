"""Look at the 2048-byte packs of a disc's video objects, for what its tables do not say or cannot be trusted on."""

import re
import struct
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from vsr_cli.errors import SrError
from vsr_cli.media.input.disc.ifo import SECTOR
from vsr_cli.media.input.extents import Extent, JoinedFile

_SAMPLED = 400  # packs, spread evenly
_USUAL_RATE = 700_000  # bytes a second
_PACK = b"\0\0\1\xba"
_SCRAMBLED = re.compile(rb"\0\0\x01\xba[\x44-\x7f].{8}\xf8\0\0\x01[\xbd\xc0-\xef]..[\x90-\xbf]", re.DOTALL)
_SEARCH_PACKET, _SEARCH_DATA = slice(1024, 1028), 1031  # in a navigation pack
_TIMES = 57
_INTERLEAVED = 0x4000


class Unit(NamedTuple):
    """About half a second of video, which starts with a navigation pack."""

    sectors: range
    cell: tuple[int, int]
    is_interleaved: bool
    times: tuple[int, int]
    """When it starts and stops being shown."""


def _sampled(video: Sequence[Extent]) -> Iterator[tuple[int, bytes]]:
    with JoinedFile(video) as file:
        count = file.size // SECTOR
        for sector in [*range(0, count, count // _SAMPLED + 1), max(count - 1, 0)]:
            yield sector, file.read_at(sector * SECTOR, 21)


def refuse_encrypted(name: str, video: Sequence[Extent]) -> None:
    """Raise an error if the video is scrambled. CSS leaves each pack's header readable, and marks it."""
    if any(_SCRAMBLED.match(head) for _, head in _sampled(video)):
        raise SrError(f"{name}: is encrypted (CSS), and sr does not decrypt; use a copy that is not")


def seconds_of(video: Sequence[Extent]) -> float:
    """Estimate how long the video lasts by its packs' clock. Where that restarts, the usual bit rate stands in."""

    def clock(head: bytes) -> float:
        bits = int.from_bytes(head[4:10])
        return ((bits >> 43 & 7) << 30 | (bits >> 27 & 0x7FFF) << 15 | bits >> 11 & 0x7FFF) / 90_000

    times = [(sector, clock(head)) for sector, head in _sampled(video) if head.startswith(_PACK)]
    steps = [
        (later[0] - earlier[0], later[1] - earlier[1]) for earlier, later in pairwise(times) if later[0] > earlier[0]
    ]
    usual = median([seconds / sectors for sectors, seconds in steps if seconds >= 0] or [SECTOR / _USUAL_RATE])
    return sum(seconds if 0 <= seconds < 10 + 20 * usual * sectors else usual * sectors for sectors, seconds in steps)


def units(video: Sequence[Extent], sectors: range) -> Iterator[Unit]:
    """Yield the units among those sectors."""

    def starts() -> Iterator[tuple[int, tuple[int, int], bool, tuple[int, ...]]]:
        sector = sectors.start
        with JoinedFile(video) as file:
            while sector < sectors.stop:
                pack, last = file.read_at(sector * SECTOR, SECTOR), 0
                if pack[14:18] == b"\0\0\1\xbb" and pack[_SEARCH_PACKET] == b"\0\0\1\xbf":
                    last, video_object, cell, category = struct.unpack_from(">8xI12xHxB4xH", pack, _SEARCH_DATA)
                    yield (
                        sector,
                        (video_object, cell),
                        bool(category & _INTERLEAVED),
                        struct.unpack_from(">2I", pack, _TIMES),
                    )
                sector += last + 1
        yield sectors.stop, (0, 0), False, (0, 0)

    return (Unit(range(start, stop), *rest) for (start, *rest), (stop, *_) in pairwise(starts()))  # type: ignore[arg-type]


def one_angle(found: Sequence[Unit], angle: int) -> tuple[list[range], int]:
    """Return the sectors of one angle, and how many angles there are, going by the units alone."""
    kept, most = [], 1
    for is_interleaved, block in groupby(found, lambda unit: unit.is_interleaved):
        run = list(block)
        objects = list(dict.fromkeys(unit.cell[0] for unit in run)) if is_interleaved else []
        most = max(most, len(objects))
        kept += [unit.sectors for unit in run if not objects or unit.cell[0] == objects[min(angle, len(objects)) - 1]]
    return kept, most
