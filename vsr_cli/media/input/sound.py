"""What the sound packets that pass say about the rest of the file."""

import contextlib
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import Any

import av

from vsr_cli.media.pyav import codec_of, unit_of


def dv_rate(size: int, frame_rate: Fraction) -> int | None:
    """Return DV's sample rate, given the size in bytes of one frame's stereo samples."""
    return min((32_000, 44_100, 48_000), key=lambda rate: abs(4 * rate - size * frame_rate)) if size else None


class SoundTracker:
    """Notes when there is sound, and whether its rate or layout changes, as the packets pass."""

    def __init__(self, dv_frame_rate: Fraction | None = None) -> None:
        self._dv_frame_rate, self._rates = dv_frame_rate, defaultdict[int, set[int | None]](set)
        self._seconds: set[int] = set()
        self.end = 0.0
        """When the latest packet ends, in seconds."""
        self.decodes = False
        """Whether to decode LATM, which is the only way to see its layout."""
        self._layouts: dict[int, set[tuple[int, int]]] = defaultdict(set)

    def see(self, packet: "av.Packet[Any]") -> None:
        if packet.pts is not None:
            self._seconds.add(int(packet.pts * unit_of(packet)))
            self.end = (packet.pts + (packet.duration or 0)) * unit_of(packet)
        if self._dv_frame_rate:
            self._rates[packet.stream_index].add(dv_rate(packet.size, self._dv_frame_rate))
        head = bytes(memoryview(packet)[:4])  # type: ignore[arg-type]
        # ADTS repeats the layout in every packet. FLAC's frames begin with the same bits.
        if len(head) == 4 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0 and codec_of(packet.stream) == "aac":
            count = (head[2] & 1) << 2 | head[3] >> 6
            self._layouts[packet.stream_index].add((head[2] >> 2 & 15, {0: 2, 7: 8}.get(count, count)))
        elif self.decodes and codec_of(packet.stream) == "aac_latm":
            with contextlib.suppress(av.FFmpegError):
                frames = packet.decode()
                self._layouts[packet.stream_index] |= {(each.sample_rate, each.layout.nb_channels) for each in frames}

    def longest_silence(self, start: Fraction, stop: Fraction) -> int:
        """Return the longest run of seconds between those times in which there has been no packet."""
        heard = sorted({int(start), int(stop), *(second for second in self._seconds if start < second < stop)})
        return max(b - a for a, b in pairwise(heard))

    def restart(self) -> None:
        """Forget when there was sound. After the clock has jumped, its old times mean nothing."""
        self._seconds.clear()

    @property
    def changing(self) -> dict[int, int]:
        """Return the AAC streams whose rate or channels change, each with the most channels that it has."""
        return {index: max(count for _, count in kinds) for index, kinds in self._layouts.items() if len(kinds) > 1}

    @property
    def uneven(self) -> list[int]:
        """Return the DV streams whose sample rate changes."""
        return [index for index, rates in self._rates.items() if len(rates) > 1]
