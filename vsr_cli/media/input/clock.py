"""Put the packets of every stream on the one clock that the picture has.

A recording restarts its clock at each join. `Timestamps` closes those jumps in the picture, and lists them as splices.
Here each packet of another stream is given to the stretch of the file that it came with, so that it moves by just as
much as that stretch's picture did.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import av

from vsr_cli.media.input.location import open_container
from vsr_cli.media.input.probe import MPEG, VideoInfo
from vsr_cli.media.pyav import is_sound, packets_of, unit_of

JUMP = 10  # seconds; a longer step forwards, in all the streams at once, is a splice
STEP_BACK = 0.1  # seconds; a longer step backwards is one too
_APART = 3  # seconds by which packets that lie together in a file may differ in time


class Splice(NamedTuple):
    """A jump of the source's clock. Times are in the video stream's units."""

    first: int
    """The timestamp of the first frame after it."""
    shift: int
    """What is added to the timestamps from there on."""


class Placement(NamedTuple):
    """Where one part of a recording lies on the one clock."""

    offset: float = 0
    """The seconds that are added to its times, once its own splices have been closed."""
    splices: Sequence[Splice] = ()


def stamp_of(packet: "av.Packet[Any]") -> int | None:
    """Return the time at which a packet is decoded, or failing that shown."""
    return packet.pts if packet.dts is None else packet.dts


def _is_jump(step: float | Fraction) -> bool:
    return not -STEP_BACK <= step <= JUMP


def may_restart(source: VideoInfo) -> bool:
    """Return whether the source's clock jumps anywhere. It reads an MPEG file through, but decodes nothing."""
    if source.container not in MPEG:
        return False
    last = None
    with open_container(source.location) as container:
        try:
            for packet in packets_of(container):
                if packet.stream_index == source.stream and (stamp := stamp_of(packet)) is not None:
                    if last is not None and _is_jump((stamp - last) * source.time_base):
                        return True
                    last = stamp
        except av.FFmpegError:  # what lies past the damage is not known
            return True
    return False


class PacketClock:
    """Follows a file's packets in their stored order. For a pipe, the list of splices grows as the video is decoded.

    Its times are seconds, in floats: there are millions of packets, and fractions would take ten times as long.
    """

    def __init__(self, splices: Sequence[Splice], time_base: Fraction) -> None:
        self._splices, self._unit = splices, float(time_base)
        self._stretch = 0  # the number of splices that the video has passed
        self._stamp: int | None = None
        self._tracks: dict[int, tuple[int, float]] = {}  # each stream's stretch, and where its last packet ended

    def _shift(self, stretch: int) -> float:
        return self._splices[stretch - 1].shift * self._unit if stretch else 0

    @property
    def now(self) -> float | None:
        """Return the time of the latest video packet, on the one clock."""
        return None if self._stamp is None else self._stamp * self._unit + self._shift(self._stretch)

    def awaits_splice(self, item: "av.Packet[Any] | int") -> bool:
        """Return whether a packet, or a video packet's timestamp, comes after a jump that is not in the list yet."""
        if isinstance(item, int):
            is_last = self._stretch == len(self._splices)
            return is_last and self._stamp is not None and _is_jump((item - self._stamp) * self._unit)
        if item.pts is None or item.stream_index not in self._tracks:
            return False
        stretch, end = self._tracks[item.stream_index]
        return stretch == len(self._splices) and item.pts * unit_of(item) < end - STEP_BACK

    def see_video(self, stamp: int) -> None:
        """Note a video packet's timestamp, and go on to the next stretch if that starts here."""
        if self._stamp is not None and _is_jump((stamp - self._stamp) * self._unit):
            coming = self._splices[self._stretch : self._stretch + 1]
            self._stretch += any(abs(stamp - splice.first) * self._unit < _APART for splice in coming)
        self._stamp = stamp

    def place(self, packet: "av.Packet[Any]") -> tuple[int, float] | None:
        """Return the stretch that another stream's packet belongs to, and its time on the one clock, if it has any."""
        (stretch, end), unit = self._tracks.get(packet.stream_index, (0, None)), unit_of(packet)
        time = end if (stamp := stamp_of(packet)) is None else stamp * unit
        if time is None:
            return None
        if self._splices and (end is None or abs(time - end) > STEP_BACK):
            earliest = stretch + (end is not None and time < end - STEP_BACK and stretch < len(self._splices))
            stretch = self._likeliest_stretch(time, stretch, earliest)
        self._tracks[packet.stream_index] = stretch, time + ((packet.duration or 0) * unit if is_sound(packet) else 0)
        return stretch, time + self._shift(stretch)

    def _likeliest_stretch(self, time: float, current: int, earliest: int) -> int:
        """Return the video's own stretch if the time fits it, or else a neighbour.

        Streams are not stored quite in step.
        """
        if (now := self.now) is None:
            return earliest
        near = [each for step in (0, 1, -1) if earliest <= (each := self._stretch + step) <= len(self._splices)]

        def distance(stretch: int) -> float:
            return abs(time + self._shift(stretch) - now)

        return next((each for each in near if distance(each) < _APART), min([*near, current], key=distance))
