"""What the sound packets that pass say about the rest of the file."""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import Any

import av

from vsr_cli.media.pyav import rational


def _is_aac(packet: "av.Packet[Any]") -> bool:
    decoder = getattr(packet.stream, "codec_context", None)
    return decoder is not None and decoder.name == "aac"


def dv_rate(size: int, frame_rate: Fraction) -> int | None:
    """Return DV's sample rate, given the size in bytes of one frame's stereo samples."""
    return min((32_000, 44_100, 48_000), key=lambda rate: abs(4 * rate - size * frame_rate)) if size else None


class SoundTracker:
    """Notes when there is sound, and whether its rate or layout changes, as the packets pass."""

    def __init__(self, dv_frame_rate: Fraction | None = None) -> None:
        self._dv_frame_rate, self._rates = dv_frame_rate, defaultdict[int, set[int | None]](set)
        self._seconds: set[int] = set()
        self._layouts: dict[int, set[tuple[int, int]]] = defaultdict(set)

    def see(self, packet: "av.Packet[Any]") -> None:
        if packet.pts is not None:
            self._seconds.add(int(packet.pts * (rational(packet.time_base) or 0)))
        if self._dv_frame_rate:
            self._rates[packet.stream_index].add(dv_rate(packet.size, self._dv_frame_rate))
        head = bytes(memoryview(packet)[:4])  # type: ignore[arg-type]
        # ADTS repeats the layout in every packet. FLAC's frames begin with the same bits.
        if len(head) == 4 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0 and _is_aac(packet):
            self._layouts[packet.stream_index].add((head[2] >> 2 & 15, (head[2] & 1) << 2 | head[3] >> 6))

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
        most = {
            index: max(count for _, count in layouts) for index, layouts in self._layouts.items() if len(layouts) > 1
        }
        return {index: {0: 2, 7: 8}.get(count, count) for index, count in most.items()}

    @property
    def uneven(self) -> list[int]:
        """Return the DV streams whose sample rate changes."""
        return [index for index, rates in self._rates.items() if len(rates) > 1]
