"""Write each of the source's other streams to a file of its own, on the output's clock, for ffmpeg to copy from.

ffmpeg is never left to time a stream. It would have to guess wherever a clock restarts, and cannot read a disc's title
or a row of parts at all.
"""

import contextlib
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.media.input.clock import Placement, stamp_of
from vsr_cli.media.input.location import open_container, open_with_all_streams, packets_in
from vsr_cli.media.input.parts import counterparts
from vsr_cli.media.input.probe import OtherStream, VideoInfo
from vsr_cli.media.output.decoded_sound import DecodedTrack, is_plain_pcm, needs_decoding
from vsr_cli.media.output.mux import Output, StandIn
from vsr_cli.media.output.retimed import Retimer
from vsr_cli.media.output.tracks import CopiedTrack
from vsr_cli.media.pyav import open_muxer

TIMED = "audio", "subtitle", "data", "video"
"""The kinds of stream that have packets along the picture's clock."""
# NUT has exact times, but none of the block sizes and bit rates without which other sound cannot be decoded.
_SELF_DESCRIBING = "aac", "ac3", "eac3", "mp1", "mp2", "mp3", "dts", "truehd"
_ONLY_IN_BROADCASTS = "dvb_teletext", "arib_caption", "aac_latm", "pcm_bluray", "klv", "timed_id3", "smpte_2038"
_LEAD = 5  # seconds before the first frame from which the other streams are read


def _carriers(stream: OtherStream, source: VideoInfo) -> tuple[str, ...]:
    """Return the muxers that might hold a stream with nothing lost, best first.

    The source's own format keeps the most, such as a codec's priming and a data track's tag.
    """
    if stream.codec in _ONLY_IN_BROADCASTS:
        return ("mpegts",)
    own = {"mov": ("mov", "mp4"), "matroska": ("matroska",), "ogg": ("matroska",)}.get(
        source.container.split(",")[0], ()
    )
    needs_more = stream.kind == "audio" and not (stream.codec in _SELF_DESCRIBING or is_plain_pcm(stream.codec))
    return *own, *(() if needs_more or stream.codec == "ass" else ("nut",)), "matroska"


def ways_to_carry(
    stream: OtherStream, template: Any, output: Output, muxers: Sequence[str]
) -> Iterator[tuple[type[CopiedTrack | DecodedTrack], str]]:
    """Yield each kind of track and muxer that takes a stream, best first. Sound can always be decoded instead."""
    ways: list[tuple[type[CopiedTrack | DecodedTrack], str]] = []
    if not needs_decoding(stream, output):
        ways += [(CopiedTrack, muxer) for muxer in muxers]
    if stream.kind == "audio" and template.codec_context:
        is_surround = max(stream.channels or 0, template.codec_context.channels) > 2 and len(muxers) > 1
        ways += [(DecodedTrack, muxer) for muxer in (("mov", "nut") if is_surround else ("nut",))]  # for its layout
    for kind, muxer in ways:
        try:
            with open_muxer(io.BytesIO(), muxer) as trial:
                kind(trial, template, stream, output)
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            continue
        yield kind, muxer


@dataclass
class _Writer:
    """A stand-in that is being written."""

    stand_in: StandIn
    muxer: av.container.OutputContainer
    track: CopiedTrack | DecodedTrack
    is_empty: bool = True


def _copy_part(container: InputContainer, part: VideoInfo, retimer: Retimer, writers: dict[int, _Writer]) -> None:
    """Store one part's packets. `writers` are by the indexes of its streams."""
    for stream in container.streams:
        if stream.index not in writers and not (part.discontinuous and stream.index == part.stream):
            stream.discard = av.stream.Discard.all
    for packet in packets_in(container, part.location, salvage=True):
        if writer := writers.get(packet.stream_index):
            for each in retimer.packets(packet):
                writer.muxer.mux(each)
                writer.is_empty = False
        elif part.discontinuous and packet.stream_index == part.stream and (stamp := stamp_of(packet)) is not None:
            retimer.clock.see_video(stamp)
        if retimer.is_finished:
            return


def write(output: Output, stem: Path, placements: Sequence[Placement], begin: int | None) -> dict[int, StandIn]:
    """Return a stand-in for each stream that can have one, by its index. Their names begin with `stem`.

    `placements` are those of the source's parts, and `begin` is a time that the first can seek to.
    """
    source, writers = output.source, dict[int, _Writer]()
    streams = [stream for stream in output.kept_streams if stream.kind in TIMED]
    if not streams:
        return {}
    with contextlib.ExitStack() as stack:
        first, silent = stack.enter_context(open_with_all_streams(source.location)), {}
        for stream in streams:
            template, path = first.streams[stream.index], stem.with_stem(f"{stem.stem}-{stream.index}")
            if stream.sound and not all(stream.sound[:2]):  # a broadcast lists tracks that it does not send
                silent[stream.index] = StandIn(path, "", stream.codec, is_empty=True)
            elif way := next(ways_to_carry(stream, template, output, _carriers(stream, source)), None):
                muxer = stack.enter_context(open_muxer(stack.enter_context(path.open("wb")), way[1]))
                track = way[0](muxer, template, stream, output)
                muxer.start_encoding()
                codec = track.codec if isinstance(track, DecodedTrack) else stream.codec
                writers[stream.index] = _Writer(StandIn(path, way[1], codec), muxer, track)
        if begin is not None:
            with contextlib.suppress(av.FFmpegError):
                first.seek(begin - round(_LEAD / source.row[0].time_base), stream=first.streams[source.stream])
        for number, (part, placement) in enumerate(zip(source.row, placements, strict=False)):
            own = {theirs: writers[ours] for ours, theirs in counterparts(source, part).items() if ours in writers}
            retimer = Retimer(part, placement, output.timing, {index: own[index].track for index in own}, number)
            with open_with_all_streams(part.location) if number else contextlib.nullcontext(first) as container:
                _copy_part(container, part, retimer, own)
    return silent | {index: replace(each.stand_in, is_empty=each.is_empty) for index, each in writers.items()}


def write_cover(source: VideoInfo, stream: OtherStream, path: Path) -> None:
    """Write a stream's cover picture to a file."""
    with open_container(source.location) as container:
        path.write_bytes(bytes(next(container.demux(container.streams[stream.index]))))
