"""Join a recording that is in several files. Each is read as it would be alone, unless they are one byte stream."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from vsr_cli.errors import SrError
from vsr_cli.media.colour import FULL, UNSPECIFIED
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.extents import whole
from vsr_cli.media.input.location import Location, open_container
from vsr_cli.media.input.probe import OtherStream, VideoInfo
from vsr_cli.media.pyav import codec_of

_CUT_ANYWHERE = "mpegts", "mpeg", "dv", "h264", "hevc", "mpegvideo"
"""Formats without an index, whose pieces make sense only when their bytes are put together again."""
_FINE_CLOCK = Fraction(1, 360_000)  # in which the frames of every usual rate last a whole number of steps


def _layout(location: Location) -> tuple[str, dict[int, tuple[str, str]]] | None:
    """Return a file's format, with the kind and codec of each stream by its id; or None if it cannot be opened."""
    try:
        with open_container(location) as container:
            streams = (stream for stream in container.streams if stream.type in ("audio", "video"))
            return container.format.name, {stream.id: (stream.type, codec_of(stream)) for stream in streams}
    except SrError:
        return None


def _continues(first: Location, piece: Location) -> bool:
    """Return whether a file is a further piece of the byte stream that another begins."""
    if not (ours := _layout(first)) or ours[0] not in _CUT_ANYWHERE:
        return False
    if not (theirs := _layout(piece)):  # it may begin in the middle of a packet, but not as a file with an index does
        with open(piece.path, "rb") as file:
            return (head := file.read(8))[4:] != b"ftyp" and head[:4] not in (b"RIFF", b"\x1aE\xdf\xa3", b"")
    may_start_late = ours[0] == "mpeg"  # it has no list of its streams
    alike = (ours[1].get(key, stream if may_start_late else None) == stream for key, stream in theirs[1].items())
    return ours[0] == theirs[0] and all(alike)


def with_pieces_joined(locations: Sequence[Location]) -> list[Location]:
    """Return the parts of a recording, with each run of pieces of one byte stream as one part."""
    parts: list[Location] = []
    for location in locations:
        if not os.path.isfile(location.name) or location.disc:
            raise SrError(f"{location.name}: is not a video file, so it cannot be joined")
        if parts and _continues(replace(parts[-1], extents=()), location):
            files = *(parts[-1].files or [parts[-1].path]), location.path
            parts[-1] = replace(parts[-1], files=files, extents=tuple(map(whole, files)))
        else:
            parts.append(location)
    return parts


def _numbered(part: VideoInfo) -> dict[tuple[str, int], OtherStream]:
    """Return a part's other streams, by their kind and their place among that kind."""
    counts, found = Counter[str](), {}
    for stream in part.others:
        counts[stream.kind] += 1
        found[stream.kind, counts[stream.kind]] = stream
    return found


def counterparts(row: VideoInfo, part: VideoInfo) -> dict[int, int]:
    """Return the index in one part of each of the row's other streams, by its index in the row."""
    theirs = _numbered(part)
    pairs = ((ours, theirs[key]) for key, ours in _numbered(row).items() if key in theirs)
    return {ours.index: own.index for ours, own in pairs if ours.kind == "audio" or ours.codec == own.codec}


def _refuse_unlike(first: VideoInfo, part: VideoInfo) -> None:
    """Raise an error if something of a part would be lost or falsified by following the first."""
    ours, theirs, carried = first.colour, part.colour, counterparts(first, part).values()
    tags = (ours.matrix, theirs.matrix), (ours.primaries, theirs.primaries), (ours.transfer, theirs.transfer)
    is_alike = all(a == b or UNSPECIFIED in (a, b) for a, b in tags) and ours.is_wide == theirs.is_wide
    if not is_alike or (ours.range == FULL) != (theirs.range == FULL) or first.pix_fmt.family != part.pix_fmt.family:
        raise SrError(f"{part.name}: has another colour space or range than {first.name}, so they cannot be joined")
    for stream in part.others:
        if stream.kind in ("audio", "subtitle") and stream.index not in carried:
            lacking = f"has {stream.kind} stream {stream.index} ({stream.codec}), and {first.name} has none like it"
            raise SrError(f"{part.name}: {lacking}, so they cannot be joined")


def _over_all_parts(key: tuple[str, int], stream: OtherStream, parts: Sequence[VideoInfo]) -> OtherStream:
    """Note in a sound track whether its coding changes from part to part."""
    found = {(own.codec, own.sound) for part in parts if (own := _numbered(part).get(key)) and own.sound}
    if len(found) < 2:
        return stream
    rates, channels, _ = zip(*(sound for _, sound in found), strict=True)
    return replace(stream, channels=max(channels), uneven_rate=len(set(rates)) > 1)


def row_of(first: VideoInfo, later: Sequence[Location], salvage: bool) -> VideoInfo:
    """Describe the parts as one video. It has the first one's tags, and a format that loses nothing of any."""
    if not later:
        return first
    parts = [first]
    for location in later:
        with Reader(location, salvage) as reader:
            parts.append(reader.probe())
        _refuse_unlike(first, parts[-1])
    files = tuple(file for part in parts for file in part.location.files or [part.location.path])
    formats = [part.pix_fmt for part in parts]
    richest = max(formats, key=lambda each: (each.alpha, each.depth, -sum(each.subsampling)))
    return replace(
        first,
        location=replace(first.location, files=files),
        parts=tuple(parts),
        pix_fmt=richest,
        rate=max(part.rate for part in parts),
        time_base=first.time_base if len({part.time_base for part in parts}) == 1 else _FINE_CLOCK,
        duration=Fraction(sum(part.duration or 0 for part in parts)) or None,
        others=tuple(_over_all_parts(key, stream, parts) for key, stream in _numbered(first).items()),
        needs_dolby_vision=any(part.needs_dolby_vision for part in parts),
    )
