"""Pass a piped input's sound and subtitles on to ffmpeg among the frames, since they cannot be read a second time."""

from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from vsr_cli.media.input.clock import Placement, Splice
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.output.decoded_sound import DecodedTrack
from vsr_cli.media.output.mux import Output, StreamMapping
from vsr_cli.media.output.retimed import Retimer
from vsr_cli.media.output.stand_ins import ways_to_carry
from vsr_cli.media.pyav import unit_of

_PATIENCE = 2  # seconds of video past a jump, after which no splice is expected for it


class PipeRemux:
    """Passes on the packets that the reader has set aside, as the video catches up with them."""

    def __init__(self, reader: Reader, output: Output, splices: Sequence[Splice]) -> None:
        self._reader, self._output, self._placement = reader, output, Placement(0, splices)
        self._kinds = {
            stream.index: kind
            for stream in output.kept_streams
            if stream.kind in ("audio", "subtitle")
            for kind, _ in [*ways_to_carry(stream, reader.container.streams[stream.index], output, ["nut"])][:1]
        }

    def carries(self, index: int) -> bool:
        """Return whether that stream can travel in NUT."""
        return index in self._kinds

    def decodes(self, index: int) -> bool:
        """Return whether that stream travels as PCM."""
        return self._kinds[index] is DecodedTrack

    def attach(self, muxer: OutputContainer, mappings: Sequence[StreamMapping]) -> Callable[[Fraction | None], None]:
        """Add the streams to `muxer`. The function returned sends their packets up to an output time, or all."""
        output, waiting, tracks = self._output, self._reader.others, {}
        ready: deque[av.Packet[Any]] = deque()
        for stream in (mapping.stream for mapping in mappings):
            template = self._reader.container.streams[stream.index]
            tracks[stream.index] = self._kinds[stream.index](muxer, template, stream, output)
            tracks[stream.index].stream.metadata.update({} if output.strips else template.metadata)
        muxer.metadata.update({} if output.strips else self._reader.container.metadata)
        muxer.start_encoding()
        retimer = Retimer(output.source, self._placement, output.timing, tracks)

        def must_wait(item: "av.Packet[Any] | int", until: Fraction | None) -> bool:
            if until is None or retimer.clock.now is None:
                return False
            return retimer.clock.awaits_splice(item) and until < retimer.now + _PATIENCE

        def forward(until: Fraction | None) -> None:
            while ready or (waiting and not must_wait(waiting[0], until)):
                if ready:
                    if until is not None and (ready[0].pts or 0) * unit_of(ready[0]) > until:
                        return
                    muxer.mux(ready.popleft())
                elif isinstance(item := waiting.popleft(), int):
                    retimer.clock.see_video(item)
                else:
                    ready.extend(retimer.packets(item))

        return forward
