"""The one retimer, which puts every packet of every other stream on the output's clock."""

from collections.abc import Iterator, Mapping
from typing import Any

import av

from vsr_cli.media.input.clock import PacketClock, Placement
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output.mux import Timing
from vsr_cli.media.output.tracks import Track

_SLACK = 30  # seconds by which a stream's packets may be stored later than the others'


class Retimer:
    """Follows one part of a recording, and hands each of its packets to its track with its new time."""

    def __init__(
        self, part: VideoInfo, placement: Placement, timing: Timing, tracks: Mapping[int, Track], number: int = 0
    ) -> None:
        """`tracks` are by the indexes of this part's streams, and `number` is its place among the parts."""
        self.clock, self._tracks, self._number = PacketClock(placement.splices, part.time_base), tracks, number
        self._offset, self._duration = placement.offset - float(timing.origin), timing.duration
        self._latest = 0.0

    @property
    def now(self) -> float:
        """Return how far the packets have come on the output's clock."""
        return self._latest if (now := self.clock.now) is None else now + self._offset

    @property
    def is_finished(self) -> bool:
        """Return whether no later packet can fall in the output."""
        return self._duration is not None and self.now > self._duration + _SLACK

    def packets(self, packet: "av.Packet[Any]") -> Iterator["av.Packet[Any]"]:
        """Yield what is to be stored for a packet, ready for its track's muxer."""
        if (track := self._tracks.get(packet.stream_index)) and (placed := self.clock.place(packet)):
            self._latest = placed[1] + self._offset
            yield from track.packets(packet, self._latest, (self._number, placed[0]))
