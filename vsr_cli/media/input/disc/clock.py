"""Put a title's cells on one clock, by the times that their navigation packs give."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import av

from vsr_cli.media.input.disc.ifo import SECTOR
from vsr_cli.media.input.disc.packs import Unit
from vsr_cli.media.pyav import is_sound

_WRAP = 1 << 33  # of MPEG's timestamps
_ROUNDING = 900  # 10 ms


class Run(NamedTuple):
    """Units that follow one another without a jump of the clock. Times are in 90,000ths of a second."""

    position: int
    """Where it begins among the title's bytes."""
    start: int
    end: int
    shift: int
    """What is added to its times."""


def runs_of(units: Iterable[Unit]) -> tuple[Run, ...]:
    """Return the runs of a title's units. There are none if any unit lacks its times, as in a file never authored."""
    runs: list[Run] = []
    for unit in units:
        start, end = unit.times
        if end <= start:
            return ()
        if runs and abs(start - runs[-1].end) <= _ROUNDING:
            runs[-1] = runs[-1]._replace(end=end)
        else:
            shift = runs[-1].end + runs[-1].shift - start if runs else 0
            runs.append(Run(unit.sectors.start * SECTOR, start, end, shift))
    return tuple(runs)


def on_one_clock(packets: Iterable["av.Packet[Any]"], runs: Sequence[Run]) -> Iterator["av.Packet[Any]"]:
    """Move each packet's times by the shift of the run that it lies in."""
    positions, latest, current = [run.position for run in runs], runs[0], dict[int, Run]()

    def moved(stamp: int | None, run: Run) -> int | None:
        # FFmpeg takes a clock that restarts for one that has wrapped round.
        return stamp if stamp is None else (stamp - run.start + _WRAP // 2) % _WRAP - _WRAP // 2 + run.start + run.shift

    for packet in packets:
        if packet.pos is not None:  # only the first frame that begins in a pack has one
            latest = current[packet.stream_index] = runs[max(bisect_right(positions, packet.pos) - 1, 0)]
        run = current.get(packet.stream_index, latest)
        pts, packet.dts, end = moved(packet.pts, run), moved(packet.dts, run), run.end + run.shift
        # A picture without a time of its own is given the next one's decoding time, which may be of the next run.
        if packet.pos is None and pts is not None and packet.dts is not None and not is_sound(packet):
            is_foreign = run is not runs[-1] and not packet.dts <= pts < end
            pts = max(end - (packet.duration or 0), packet.dts) if is_foreign else pts
        packet.pts = pts
        yield packet
