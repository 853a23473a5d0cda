"""Move the packets of sound and subtitles onto the output's clock, cut them to its range, and mend them at splices."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from vsr_cli.media.input.clock import PacketClock, Splice
from vsr_cli.media.output.mux import Timing
from vsr_cli.media.pyav import is_sound, rational

GAPLESS = "ac3", "eac3", "mp2"
"""Codecs whose frames can be put among those of another encoder, so that a gap can be filled with silence."""
_ROUNDING = Fraction(1, 1000)  # seconds


def _silent_frame(stream: Any) -> bytes | None:
    """Return one frame of silence that matches the stream, if its codec allows that."""
    source = stream.codec_context
    if source is None or (name := source.codec.canonical_name) not in GAPLESS:
        return None
    with contextlib.suppress(av.FFmpegError, ValueError, IndexError):
        encoder: Any = av.CodecContext.create(name, "w")
        encoder.sample_rate, encoder.layout, encoder.bit_rate = source.sample_rate, source.layout, source.bit_rate or 0
        encoder.format = encoder.codec.audio_formats[0]
        encoder.open()
        frame = av.AudioFrame(encoder.format.name, encoder.layout.name, encoder.frame_size)
        frame.sample_rate = encoder.sample_rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return bytes([*encoder.encode(frame), *encoder.encode(None)][0])
    return None


@dataclass
class _Sound:
    """How far a sound track has come."""

    part: int
    end: Fraction
    silence: bytes | None
    nudge: Fraction = Fraction(0)
    """Less than half a frame, by which this part is moved so that its frames follow on without a gap."""


class Retimer:
    """Mends each splice for two kinds of player.

    Some follow a sound track's timestamps and others count its samples.
    """

    def __init__(self, splices: Sequence[Splice], time_base: Fraction, timing: Timing, start: Fraction) -> None:
        self.clock, self._timing, self._start = PacketClock(splices, time_base), timing, start
        self._sounds: dict[int, _Sound] = {}

    def packets(self, packet: "av.Packet[Any]") -> Iterator["av.Packet[Any]"]:
        """Yield what is to be stored for a packet: itself with its new time, after any silence; or nothing."""
        if not (placed := self.clock.place(packet)):
            return
        unit, timing = rational(packet.time_base) or Fraction(1), self._timing
        is_timed_sound = is_sound(packet) and bool(packet.duration)
        for each, time in self._mended(packet, *placed, unit) if is_timed_sound else [(packet, placed[1])]:
            is_early = time < (self._start if timing.cut_start else timing.origin) - _ROUNDING
            if not (is_early and (timing.cut_start or not is_timed_sound)) and (
                timing.duration is None or time < timing.origin + timing.duration
            ):
                each.pts = each.dts = max(round((time - timing.origin) / unit), 0)
                yield each

    def _mended(
        self, packet: "av.Packet[Any]", part: int, time: Fraction, unit: Fraction
    ) -> Iterator[tuple["av.Packet[Any]", Fraction]]:
        length = (packet.duration or 0) * unit
        if packet.stream_index not in self._sounds:
            self._sounds[packet.stream_index] = _Sound(part, time, _silent_frame(packet.stream))
        sound = self._sounds[packet.stream_index]
        if time + sound.nudge * (part == sound.part) < sound.end - length * Fraction(3, 5):
            return  # the two sides of a splice overlap
        if part != sound.part:
            while sound.silence and time - sound.end > length / 2:
                filler = av.Packet(sound.silence)
                filler.time_base, filler.duration, filler.is_keyframe = unit, packet.duration, True
                yield filler, sound.end
                sound.end += length
            sound.part, sound.nudge = part, sound.end - time if time - sound.end <= length / 2 else Fraction(0)
        sound.end = time + sound.nudge + length
        yield packet, time + sound.nudge
