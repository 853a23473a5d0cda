"""Copy another stream's packets at their new times, cut to the output's range and mended at splices."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, Protocol

import av
from av.container import OutputContainer

from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output.mux import Output
from vsr_cli.media.output.subtitle_edits import editor
from vsr_cli.media.pyav import unit_of

GAPLESS = "ac3", "eac3", "mp2"
"""Codecs whose frames can be put among those of another encoder, so that a gap can be filled with silence."""
_ROUNDING = 0.001  # seconds
_PAST_ZERO = "mov", "mp4", "matroska"  # muxers that can keep a codec's priming before time zero

Stretch = tuple[int, int]
"""A run of packets with no jump in its clock: the number of its part, and of the splices before it there."""


class Track(Protocol):
    """One stream of a muxer, and the way in which a source's packets become its own."""

    def packets(self, packet: "av.Packet[Any]", time: float, stretch: Stretch) -> Iterator["av.Packet[Any]"]:
        """Yield what is to be stored for a packet, which is decoded at that time on the output's clock."""


def _silent_frame(decoder: Any) -> bytes | None:
    """Return one frame of silence that matches a stream, if its codec allows that."""
    if decoder is None or (name := decoder.codec.canonical_name) not in GAPLESS:
        return None
    with contextlib.suppress(av.FFmpegError, ValueError, IndexError):
        encoder: Any = av.CodecContext.create(name, "w")
        encoder.sample_rate, encoder.layout = decoder.sample_rate, decoder.layout
        encoder.bit_rate, encoder.format = decoder.bit_rate or 0, encoder.codec.audio_formats[0]
        encoder.open()
        frame = av.AudioFrame(encoder.format.name, encoder.layout.name, encoder.frame_size)
        frame.sample_rate = encoder.sample_rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return bytes([*encoder.encode(frame), *encoder.encode(None)][0])
    return None


class CopiedTrack:
    """A stream that is not decoded.

    Its sound is mended for two kinds of player: some follow the timestamps, and others count the samples.
    """

    def __init__(self, muxer: OutputContainer, template: Any, stream: OtherStream, output: Output) -> None:
        source, timing = output.source, output.timing
        if template.codec_context is None and stream.kind != "data":  # such as teletext
            self.stream: Any = muxer.add_mux_stream(stream.codec)
        else:
            self.stream = muxer.add_stream_from_template(template, opaque=True)
        self._edit = editor(self.stream.codec_context, stream, output) if stream.kind == "subtitle" else None
        self._kind, self._silence = stream.kind, _silent_frame(template.codec_context)
        self._is_cut, self._stop = timing.cut_start, float(timing.duration or math.inf)
        self._may_overlap, self._is_disc = source.discontinuous, source.location.disc is not None
        self._least_step = int(muxer.format.name != "matroska")
        self._last: float = -math.inf if muxer.format.name in _PAST_ZERO else -1
        self._stretch: Stretch | None = None
        self._end = self._nudge = 0.0
        """Where the sound has come to, and the part of a frame by which it is moved so that it follows on."""
        self._has_begun = False

    def packets(self, packet: "av.Packet[Any]", time: float, stretch: Stretch) -> Iterator["av.Packet[Any]"]:
        length = (packet.duration or 0) * unit_of(packet)
        if self._kind == "audio" and length:
            timed = self._mended(packet, time, length, stretch)
        elif self._kind == "subtitle":  # one that is on show at a cut is shortened
            start, stop = max(time, 0), min(time + length, self._stop)
            timed = iter([(packet, start, max(stop - start, 0))] if stop > _ROUNDING or time > -_ROUNDING else [])
        else:
            timed = iter([(packet, time, length)])
        for each, start, lasts in timed:
            delay = (each.pts - each.dts) * unit_of(each) if each.pts is not None and each.dts is not None else 0
            is_early = self._is_cut and not self._has_begun and start + delay < -_ROUNDING
            if not is_early and start < self._stop and (self._has_begun or self._kind != "video" or each.is_keyframe):
                self._has_begun = True
                yield self._stamped(each, start, delay, lasts)

    def _mended(
        self, packet: "av.Packet[Any]", time: float, length: float, stretch: Stretch
    ) -> Iterator[tuple["av.Packet[Any]", float, float]]:
        """Yield a packet of sound with its time and length, after any silence; or nothing, where two overlap."""
        if self._stretch is None:
            self._stretch, self._end = stretch, time
        # A disc's cells are on one clock already, so only the sound itself shows where they meet.
        is_splice = stretch != self._stretch or (self._is_disc and abs(time + self._nudge - self._end) > _ROUNDING)
        overlaps = time + (0 if is_splice else self._nudge) < self._end - 0.6 * length
        if (is_splice or self._may_overlap) and (overlaps or packet.is_discard):
            return
        if is_splice:
            while self._silence and time - self._end > length / 2:
                yield av.Packet(self._silence), self._end, length
                self._end += length
            self._stretch, self._nudge = stretch, self._end - time if time - self._end <= length / 2 else 0
        self._end = time + self._nudge + length
        yield packet, time + self._nudge, length

    def _stamped(self, packet: "av.Packet[Any]", time: float, delay: float, length: float) -> "av.Packet[Any]":
        """Return the packet with its times in the muxer's units. A muxer takes none that comes before the last."""
        if self._edit:
            packet = av.Packet(self._edit(bytes(packet)))
        packet.stream, packet.time_base = self.stream, self.stream.time_base
        unit = unit_of(packet)
        self._last = dts = int(max(round(time / unit), self._last + self._least_step))
        packet.dts, packet.pts, packet.duration = dts, max(round((time + delay) / unit), dts), round(length / unit)
        packet.is_keyframe = packet.is_keyframe or self._kind in ("subtitle", "data") or self._silence is not None
        return packet
