"""Closed captions: put back into H.264 and HEVC, or else converted to subtitles."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction

Captions = Sequence[tuple[int, bytes]]
"""Output times, each with its A/53 triplets."""

IN_BAND = {"h264": (b"\x06", rb"[\x01\x21\x41\x61\x25\x45\x65]"), "hevc": (b"\x4e\x01", rb"[\x00-\x2b]")}
"""For each codec, the header of an SEI unit, and the first byte of a slice."""
_MOST = 31  # triplets that one message can count


def by_frame(captions: Captions, times: Sequence[int]) -> dict[int, bytes]:
    """Assign the triplets to the frames' times. What one frame cannot hold goes into the next."""
    frames: dict[int, bytes] = {}
    index = 0
    for time, data in captions:
        index = max(index, min(bisect_left(times, time), len(times) - 1))
        while len(frames.get(times[index], b"") + data) > 3 * _MOST and index < len(times) - 1:
            index += 1
        frames[times[index]] = (frames.get(times[index], b"") + data)[: 3 * _MOST]
    return frames


def inserted(packet: bytes, codec: str, triplets: bytes) -> bytes:
    """Insert captions into an Annex B packet, as an SEI message of user data (ATSC A/72) before its first slice."""
    header, slices = IN_BAND[codec]
    message = b"\xb5\x00\x31GA94\x03" + bytes([0x40 | len(triplets) // 3, 0xFF]) + triplets + b"\xff"
    escaped = re.sub(rb"\x00\x00(?=[\x00-\x03])", b"\0\0\3", bytes([4, len(message)]) + message + b"\x80")
    found = re.search(rb"\x00?\x00\x00\x01" + slices, packet)
    at = found.start() if found else 0
    return packet[:at] + b"\0\0\0\1" + header + escaped + packet[at:]


def as_scc(captions: Captions, time_base: Fraction) -> bytes:
    """Return the first field's CEA-608 data in Scenarist's format, which ffmpeg reads as subtitles."""
    lines = ["Scenarist_SCC V1.0"]
    for time, data in captions:
        if words := [data[at + 1 : at + 3].hex() for at in range(0, len(data), 3) if data[at] & 3 == 0]:
            seconds, frame = divmod(max(int(time * time_base * 30), 0), 30)
            lines.append(
                f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frame:02}\t{' '.join(words)}"
            )
    return "\n\n".join([*lines, ""]).encode()
