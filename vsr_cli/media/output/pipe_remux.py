"""Remux a piped input's sound and subtitles, which ffmpeg cannot read a second time."""

import io
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.input.timestamps import Timestamps
from vsr_cli.media.output.mux import StreamMapping, Timing
from vsr_cli.media.pyav import open_nut, rational


class PipeRemux:
    def __init__(self, reader: Reader, timing: Timing, start: Fraction, splices: Timestamps) -> None:
        self._reader, self._timing, self._start, self._splices = reader, timing, start, splices
        self._clocks: dict[int, tuple[int, Fraction]] = {}  # each stream's latest splice, and its latest time

    def _time(self, packet: "av.Packet[Any]", time: Fraction, until: Fraction | None) -> tuple[int, Fraction] | None:
        """With the shift that the video has at the same place; or None while the video has yet to get there."""
        unit, shifts = rational(self._reader.stream.time_base) or 0, self._splices.shifts
        splice, last = self._clocks.get(packet.stream_index, (0, time))
        splice = min(
            range(splice, len(shifts)),
            key=lambda own: (time + shifts[own] * unit < last - 1, abs(time + shifts[own] * unit - last)),
        )
        time += shifts[splice] * unit
        early = time < last - Fraction(1, 10) and until is not None and until + self._timing.origin < last + 2
        return None if early else (splice, time)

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
                if packet.pts is None or packet.stream_index not in streams:
                    waiting.popleft()
                    continue
                found = self._time(packet, packet.pts * unit, until)
                if found is None or (until is not None and found[1] - timing.origin > until):
                    return
                waiting.popleft()
                time, last = found[1], self._clocks.get(packet.stream_index, found)[1]
                if time < last:  # the two sides of a splice overlap
                    continue
                self._clocks[packet.stream_index] = found
                cut = (timing.cut_start and time < self._start) or (
                    timing.duration is not None and time >= self._start + timing.duration
                )
                if not cut:
                    packet.pts = packet.dts = round((time - timing.origin) / unit)
                    packet.stream = streams[packet.stream_index]
                    muxer.mux(packet)

        return forward
