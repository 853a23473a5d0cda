"""Turn sound that cannot be copied into PCM of one rate and layout, cut and mended to the sample."""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from vsr_cli.arrays import Array
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.input.sound import dv_rate
from vsr_cli.media.output.mux import Output
from vsr_cli.media.output.tracks import Stretch
from vsr_cli.media.pyav import unit_of

_ONLY_IN_MPEG = "pcm_dvd", "pcm_bluray", "aac_latm"
_COMMON_RATE = 48_000
_JITTER = 0.02  # seconds by which a timestamp may be off, before it is taken for a gap or an overlap


def is_plain_pcm(codec: str) -> bool:
    """Return whether decoding and encoding sound of that codec gives the same bytes again."""
    return codec.startswith(("pcm_s", "pcm_u", "pcm_f32", "pcm_f64", "pcm_alaw", "pcm_mulaw")) and "planar" not in codec


def needs_decoding(stream: OtherStream, output: Output) -> bool:
    """Return whether a stream is sound that must be decoded, whatever holds it on the way to the output."""
    source, timing = output.source, output.timing
    if stream.kind != "audio":
        return False
    if stream.codec in _ONLY_IN_MPEG or stream.channels or stream.uneven_rate:
        is_held = stream.codec in output.encoding.container.only and not source.location.is_pipe
        return not is_held or bool(source.parts)
    # Its packets may last seconds, and most formats count its samples.
    return is_plain_pcm(stream.codec) and bool(timing.cut_start or timing.duration or source.parts)


class DecodedTrack:
    """A stream of PCM without gaps."""

    def __init__(self, muxer: OutputContainer, template: Any, stream: OtherStream, output: Output) -> None:
        decoder, timing = template.codec_context, output.timing
        if is_plain_pcm(stream.codec) and not (stream.channels or stream.uneven_rate):
            self.codec = stream.codec
        else:
            self.codec = "pcm_s16le" if decoder.format and decoder.format.bits <= 16 else "pcm_s24le"
        self._rate = max(decoder.sample_rate, _COMMON_RATE) if stream.uneven_rate else decoder.sample_rate
        is_widest = decoder.channels >= (stream.channels or 0) and not decoder.layout.name.endswith("channels")
        self._layout = decoder.layout if is_widest else av.AudioLayout(f"{stream.channels or decoder.channels}c")
        self.stream: Any = muxer.add_stream(self.codec, self._rate, layout=self._layout.name)
        encoder: Any = self.stream.codec_context
        self._format: str = encoder.format.packed.name
        self._dv_frame_rate = output.source.rate if stream.uneven_rate and output.source.container == "dv" else None
        self._stop = math.ceil(timing.duration * self._rate) if timing.duration else math.inf
        self._resampler: tuple[object, av.AudioResampler] | None = None
        self._stretch: Stretch | None = None
        self._count = 0  # the samples that lie before the next

    def _frames(self, packet: "av.Packet[Any]") -> list[av.AudioFrame]:
        # DV's demuxer states the first frame's rate for all of it.
        if self._dv_frame_rate and (rate := dv_rate(packet.size, self._dv_frame_rate)):
            frame = av.AudioFrame("s16", "stereo", packet.size // 4)
            frame.planes[0].update(bytes(packet))
            frame.sample_rate = rate
            return [frame]
        with contextlib.suppress(av.FFmpegError):  # a damaged packet leaves a gap
            return list(packet.decode())
        return []

    def _even(self, frame: av.AudioFrame) -> Iterator[Array]:
        """Yield a frame's samples at the track's rate and layout, as a row for each moment."""
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or self._resampler[0] != kind:
            self._resampler = kind, av.AudioResampler(self._format, self._layout, self._rate)
        frame.pts = None
        for even in self._resampler[1].resample(frame):
            yield even.to_ndarray().reshape(even.samples, -1)

    def _encoded(self, samples: Array) -> Iterator["av.Packet[Any]"]:
        samples = samples[: int(max(min(self._stop - self._count, len(samples)), 0))]
        if len(samples):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), self._format, self._layout.name)
            frame.sample_rate, frame.pts, frame.time_base = self._rate, self._count, Fraction(1, self._rate)
            self._count += len(samples)
            yield from self.stream.encode(frame)

    def packets(self, packet: "av.Packet[Any]", time: float, stretch: Stretch) -> Iterator["av.Packet[Any]"]:
        for index, frame in enumerate(self._frames(packet)):
            # A decoder may hold a frame back, or leave out its priming.
            late = 0 if frame.pts is None or packet.pts is None else (frame.pts - packet.pts) * unit_of(packet)
            due = round((time + (late if abs(late) < 1 else 0)) * self._rate)
            for samples in self._even(frame):
                if self._stretch is None:
                    self._count = max(due, 0)
                gap = due - self._count if index == 0 else 0
                gap = gap if stretch != self._stretch or abs(gap) > _JITTER * self._rate else 0
                for done in range(0, gap, self._rate):
                    shape = min(gap - done, self._rate), samples.shape[1]
                    yield from self._encoded(np.full(shape, 128 if self._format == "u8" else 0, samples.dtype))
                if len(samples) > -gap:
                    self._stretch = stretch
                    yield from self._encoded(samples[max(-gap, 0) :])
                due += len(samples)
