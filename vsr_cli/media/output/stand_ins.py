"""Write the source's sound and subtitles to files of their own, on the output's clock, for ffmpeg to copy from.

That is needed wherever ffmpeg would have to guess: when the source's clock restarts, or it is no single file. It also
lets a subtitle be changed on the way, to carry a disc's palette or to follow a crop.
"""

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from vsr_cli.media.input.clock import Splice, stamp_of
from vsr_cli.media.input.location import open_with_all_streams
from vsr_cli.media.input.probe import OtherStream, VideoInfo
from vsr_cli.media.output import text_subtitles
from vsr_cli.media.output.mux import ATTACH, Output, StreamMapping
from vsr_cli.media.output.retimed import Retimer
from vsr_cli.media.pyav import open_muxer, packets_of

DECODED = "pcm_dvd", "pcm_bluray", "aac_latm"
"""Sound that only MPEG files can hold. Its stand-in is plain PCM."""
_TRIAL_PACKETS = 4


def needs_one(output: Output, stream: OtherStream) -> bool:
    """Return whether ffmpeg must not take that stream from the source itself."""
    if stream.kind not in ("audio", "subtitle") or stream.uneven_rate or output.source.location.is_pipe:
        return False
    return output.timing.retimed or bool(output.crop and stream.codec == "ass")


def _holds(muxer: str, template: Any) -> bool:
    try:
        with open_muxer(io.BytesIO(), muxer) as trial:
            trial.add_stream_from_template(template, opaque=True)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _canvas_and_palette(source: VideoInfo) -> bytes:
    """Return the header by which a player knows where DVD subtitles lie, and in what colours."""
    colours = source.location.disc.palette if source.location.disc else ()
    palette = ", ".join(f"{colour:06x}" for colour in colours)
    return f"size: {source.shape[1]}x{source.shape[0]}\npalette: {palette}\n".encode()


class _Writer:
    """Writes one stream's stand-in."""

    def __init__(self, output: Output, template: Any, path: Path) -> None:
        codec, source = template.codec_context.codec.canonical_name, output.source
        self._template, self._decodes = template, codec in DECODED
        self.muxer = "nut" if self._decodes or (codec != "ass" and _holds("nut", template)) else "matroska"
        self._file = open(path, "wb")  # noqa: SIM115
        self._container, self._last = open_muxer(self._file, self.muxer), -1
        self._edit: Callable[[bytes], bytes] | None = None
        if self._decodes:
            decoder = template.codec_context
            pcm = "pcm_s16le" if decoder.format and decoder.format.bits == 16 else "pcm_s24le"
            self._stream: Any = self._container.add_stream(pcm, decoder.sample_rate, layout=decoder.layout.name)
        else:
            self._stream = self._container.add_stream_from_template(template, opaque=True)
        if codec == "dvd_subtitle" and source.location.disc and source.location.disc.palette:
            self._stream.codec_context.extradata = _canvas_and_palette(source)
        if codec == "ass" and output.crop:
            header = template.codec_context.extradata or b""
            self._edit = text_subtitles.ass_follower(header, output.crop, source.shape)
            self._stream.codec_context.extradata = self._edit(header)
        self._container.start_encoding()

    def _converted(self, packet: "av.Packet[Any]") -> Iterator["av.Packet[Any]"]:
        if self._decodes:
            with contextlib.suppress(av.FFmpegError):  # a damaged packet leaves a gap
                for frame in self._template.codec_context.decode(packet):
                    yield from self._stream.encode(frame)
        elif self._edit:
            edited = av.Packet(self._edit(bytes(packet)))
            for name in "time_base", "pts", "dts", "duration":
                setattr(edited, name, getattr(packet, name))
            yield edited
        else:
            yield packet

    def write(self, packet: "av.Packet[Any]") -> None:
        """Store a packet. A muxer takes none that comes before the last."""
        packet.pts = packet.dts = self._last = max(packet.pts or 0, self._last + (self.muxer == "nut"))
        for each in self._converted(packet):
            each.stream = self._stream
            self._container.mux(each)

    @property
    def is_empty(self) -> bool:
        """Return whether nothing has been stored. No demuxer would open such a file."""
        return self._last < 0

    def close(self) -> None:
        """Finish the file."""
        with self._file:
            self._container.close()


def write(output: Output, stem: Path, splices: Sequence[Splice] = (), as_trial: bool = False) -> list[StreamMapping]:
    """Return the output's mappings, with a stand-in for each that needs one. Their names begin with `stem`.

    A stream with nothing in the output's range is left out. A trial has only the first few packets of each sound track,
    from time zero.
    """
    source, timing = output.source, output.timing
    wanted = {m.stream.index: m for m in output.mappings if m.codec != ATTACH and needs_one(output, m.stream)}
    if not wanted:
        return list(output.mappings)
    paths = {index: stem.with_stem(f"{stem.stem}-{index}") for index in wanted}
    with open_with_all_streams(source.location) as container, contextlib.ExitStack() as stack:
        writers = {
            index: stack.enter_context(contextlib.closing(_Writer(output, container.streams[index], path)))
            for index, path in paths.items()
        }
        retimer = Retimer(splices, source.time_base, timing, timing.origin if timing.cut_start else Fraction(0))
        counts = {index: 0 for index, mapping in wanted.items() if mapping.stream.kind == "audio"}
        for packet in packets_of(container, salvage=True):
            index = packet.stream_index
            if as_trial:
                if counts.get(index, _TRIAL_PACKETS) < _TRIAL_PACKETS:
                    packet.pts, counts[index] = counts[index] * (packet.duration or 1), counts[index] + 1
                    writers[index].write(packet)
                if min(counts.values(), default=_TRIAL_PACKETS) == _TRIAL_PACKETS:
                    break
            elif index in writers:
                for each in retimer.packets(packet):
                    writers[index].write(each)
            elif index == source.stream and (stamp := stamp_of(packet)) is not None:
                retimer.clock.see_video(stamp)
                if timing.duration is not None and (retimer.clock.now or 0) > timing.origin + timing.duration + 30:
                    break
        for index in wanted if as_trial else ():
            if writers[index].is_empty:
                blank = av.Packet(bytes(8))
                blank.time_base = source.time_base
                writers[index].write(blank)
    return [
        replace(mapping, file=paths[index], muxer=writers[index].muxer) if index in wanted else mapping
        for mapping in output.mappings
        for index in [mapping.stream.index]
        if index not in wanted or not writers[index].is_empty
    ]
