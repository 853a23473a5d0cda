"""Put the packets of every stream on the one clock that the picture has.

A disc restarts its clock with each cell, and so does a recording at each join. `Timestamps` closes those jumps in the
picture, and lists them as splices. Here each packet of sound or subtitles is given to the part of the file that it came
with, so that it moves by just as much as that part's picture did.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import av

from vsr_cli.media.input.location import open_container
from vsr_cli.media.input.probe import MPEG, VideoInfo
from vsr_cli.media.pyav import is_sound, packets_of

JUMP = 10  # seconds; a longer step forwards, in all the streams at once, is a splice
STEP_BACK = Fraction(1, 10)  # seconds; a longer step backwards is one too
_APART = 3  # seconds by which packets that lie together in a file may differ in time


class Splice(NamedTuple):
    """A jump of the source's clock. Times are in the video stream's units."""

    first: int
    """The timestamp of the first frame after it."""
    shift: int
    """What is added to the timestamps from there on."""


def stamp_of(packet: "av.Packet[Any]") -> int | None:
    """Return the time at which a video packet is decoded, or failing that shown."""
    return packet.pts if packet.dts is None else packet.dts


def _is_jump(step: Fraction) -> bool:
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
    """Follows a file's packets in their stored order. For a pipe, the list of splices grows as the video is decoded."""

    def __init__(self, splices: Sequence[Splice], time_base: Fraction) -> None:
        self._splices, self._time_base = splices, time_base
        self._part = 0
        self._stamp: int | None = None
        self._tracks: dict[int, tuple[int, Fraction]] = {}  # each stream's part, and where its last packet ended

    def _shift(self, part: int) -> Fraction:
        return self._splices[part - 1].shift * self._time_base if part else Fraction(0)

    @property
    def now(self) -> Fraction | None:
        """Return the time of the latest video packet, on the one clock."""
        return None if self._stamp is None else self._stamp * self._time_base + self._shift(self._part)

    def awaits_splice(self, item: "av.Packet[Any] | int") -> bool:
        """Return whether a packet, or a video packet's timestamp, comes after a jump that is not in the list yet."""
        if isinstance(item, int):
            is_last = self._part == len(self._splices)
            return is_last and self._stamp is not None and _is_jump((item - self._stamp) * self._time_base)
        if item.pts is None or item.stream_index not in self._tracks:
            return False
        part, end = self._tracks[item.stream_index]
        return part == len(self._splices) and item.pts * _unit(item) < end - STEP_BACK

    def see_video(self, stamp: int) -> None:
        """Note a video packet's timestamp, and go on to the next part if that starts here."""
        if self._stamp is not None and _is_jump((stamp - self._stamp) * self._time_base):
            coming = self._splices[self._part : self._part + 1]
            self._part += any(abs(stamp - splice.first) * self._time_base < _APART for splice in coming)
        self._stamp = stamp

    def place(self, packet: "av.Packet[Any]") -> tuple[int, Fraction] | None:
        """Return the part that another stream's packet belongs to, and its time on the one clock, if it has any."""
        part, end = self._tracks.get(packet.stream_index, (0, None))
        time = end if packet.pts is None else packet.pts * _unit(packet)
        if time is None:
            return None
        if end is None or abs(time - end) > STEP_BACK:
            earliest = part + (end is not None and time < end - STEP_BACK and part < len(self._splices))
            part = self._likeliest_part(time, part, earliest)
        length = (packet.duration or 0) * _unit(packet) if is_sound(packet) else 0
        self._tracks[packet.stream_index] = part, time + length
        return part, time + self._shift(part)

    def _likeliest_part(self, time: Fraction, current: int, earliest: int) -> int:
        """Return the video's own part if the time fits it, or else a neighbour.

        Streams are not stored quite in step.
        """
        now = self.now
        near = [part for part in (self._part, self._part + 1, self._part - 1) if earliest <= part <= len(self._splices)]
        if now is None:
            return earliest

        def distance(part: int) -> Fraction:
            return abs(time + self._shift(part) - now)

        return next((part for part in near if distance(part) < _APART), min([*near, current], key=distance))


def _unit(packet: "av.Packet[Any]") -> Fraction:
    assert packet.time_base
    return Fraction(packet.time_base.numerator, packet.time_base.denominator)
