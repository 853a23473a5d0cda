"""Remux a piped input's sound and subtitles, which ffmpeg cannot read a second time."""

import io
from collections.abc import Callable
from fractions import Fraction

import av
from av.container import OutputContainer

from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output.mux import StreamMapping, Timing
from vsr_cli.media.pyav import open_nut, rational


class PipeRemux:
    def __init__(self, reader: Reader, timing: Timing, start: Fraction) -> None:
        self._reader, self._timing, self._start = reader, timing, start

    def can_carry(self, stream: OtherStream) -> bool:
        if stream.kind not in ("audio", "subtitle"):
            return False
        try:
            with open_nut(io.BytesIO()) as trial:
                self.attach(trial, [StreamMapping(stream)])
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def attach(self, muxer: OutputContainer, mappings: list[StreamMapping]) -> Callable[[Fraction | None], None]:
        """Add the streams to `muxer`. The function returned sends their packets up to an output time, or all."""
        timing, waiting, streams = self._timing, self._reader.others, {}
        muxer.metadata.update(self._reader.container.metadata)
        for mapping in mappings:
            template = self._reader.container.streams[mapping.stream.index]
            stream = streams[template.index] = muxer.add_stream_from_template(template, opaque=True)
            stream.metadata.update(template.metadata)

        def forward(until: Fraction | None) -> None:
            while waiting:
                packet = waiting[0]
                unit = rational(packet.time_base) or Fraction(0)
                time = (packet.pts or 0) * unit
                if until is not None and time - timing.origin > until:
                    return
                waiting.popleft()
                cut = (timing.cut_start and time < self._start) or (
                    timing.duration is not None and time >= self._start + timing.duration
                )
                if packet.stream_index in streams and packet.pts is not None and not cut:
                    packet.pts = packet.dts = packet.pts - round(timing.origin / unit)
                    packet.stream = streams[packet.stream_index]
                    muxer.mux(packet)

        return forward
