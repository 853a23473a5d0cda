"""Remux a piped input's sound and subtitles, which ffmpeg cannot read a second time."""

import io
from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from vsr_cli.media.input.clock import Splice
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output.mux import StreamMapping, Timing
from vsr_cli.media.output.retimed import Retimer
from vsr_cli.media.pyav import open_nut, rational

_PATIENCE = 2  # seconds of video past a jump, after which no splice is expected for it


class PipeRemux:
    """Passes on the packets that the reader has set aside, as the video catches up with them."""

    def __init__(self, reader: Reader, timing: Timing, start: Fraction, splices: Sequence[Splice]) -> None:
        self._reader, self._timing = reader, timing
        self._retimer = Retimer(splices, rational(reader.stream.time_base) or Fraction(1), timing, start)

    def can_carry(self, stream: OtherStream) -> bool:
        """Return whether that stream can travel in NUT."""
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
        clock, waiting, streams = self._retimer.clock, self._reader.others, {}
        ready: deque[tuple[int, av.Packet[Any]]] = deque()
        muxer.metadata.update(self._reader.container.metadata)
        for mapping in mappings:
            template = self._reader.container.streams[mapping.stream.index]
            stream = streams[template.index] = muxer.add_stream_from_template(template, opaque=True)
            stream.metadata.update(template.metadata)

        def must_wait(item: "av.Packet[Any] | int", until: Fraction | None) -> bool:
            if until is None or clock.now is None:
                return False
            return clock.awaits_splice(item) and until + self._timing.origin < clock.now + _PATIENCE

        def forward(until: Fraction | None) -> None:
            while ready or (waiting and not must_wait(waiting[0], until)):
                if ready:
                    index, packet = ready[0]
                    if until is not None and (packet.pts or 0) * (rational(packet.time_base) or 0) > until:
                        return
                    ready.popleft()
                    packet.stream = streams[index]
                    muxer.mux(packet)
                elif isinstance(item := waiting.popleft(), int):
                    clock.see_video(item)
                elif item.stream_index in streams:
                    ready.extend((item.stream_index, packet) for packet in self._retimer.packets(item))

        return forward
