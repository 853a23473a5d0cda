"""Decode a whole file once before the slow work, for its timestamps, key frames and any damage."""

import dataclasses
import hashlib
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from vsr_cli.errors import SrError, UsageError
from vsr_cli.media.input import side_data
from vsr_cli.media.input.clock import may_restart
from vsr_cli.media.input.decode import CodecError, Reader, SeekPoint, checksum
from vsr_cli.media.input.parts import counterparts
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.observer import Observer
from vsr_cli.settings.request import Request
from vsr_cli.sources.fitting import Fit
from vsr_cli.sources.raw import DecodedFrame, RawFrame
from vsr_cli.sources.sampler import FrameSampler
from vsr_cli.sources.scan import Scan, summary
from vsr_cli.sources.timeline import Timeline

_FAR_START = 10  # seconds; a first timestamp later than this is a recorder's clock, not a delay


def origin(info: VideoInfo, request: Request) -> Fraction:
    """Return the source's time that becomes zero in the output. Ordinary files keep their timestamps."""
    if request.start:
        return info.time_at(request.start)
    return info.start if info.discontinuous or info.start > _FAR_START else Fraction(0)


def can_seek(info: VideoInfo) -> bool:
    """Return whether a moment of this file can be found by its time, without reading up to it."""
    return not (info.untimed or info.location.disc or info.parts or may_restart(info))


def _entry(info: VideoInfo, request: Request) -> int | None:
    """Return where to seek to save reading up to --start, or None if seeking does not work in this file."""
    if not request.start or request.start < 5 or not can_seek(info):
        return None
    wanted = origin(info, request) / info.time_base
    for lead in (0, 20):
        begin = int(wanted - lead / info.time_base)
        with Reader(info.location, True) as reader:
            try:
                reader.seek(begin)
            except CodecError:
                return None
            frame = next(iter(reader), None)
            if frame and frame.pts is not None and frame.pts <= wanted:
                return begin
    return None


def scan_file(info: VideoInfo, request: Request, observer: Observer) -> tuple[Scan, FrameSampler]:
    """Decode the requested part of an input. Return what was found, and the sampler that holds a few of its frames."""
    if info.location.is_pipe:
        raise UsageError(f"{info.name}: is a pipe, and this needs a file that can be read twice")
    expected = request.duration or (info.duration and info.duration - (request.start or 0))
    observer.stage("Reading", max(round(expected * info.rate), 1) if expected else None)
    begin, bars = _entry(info, request), request.settings.crop == "auto" or request.dry_run
    sampler = FrameSampler(info, request.settings, bars)
    captions: list[tuple[int, bytes]] = []
    aspects = Counter[tuple[int, int, Fraction | None]]()
    keys: list[SeekPoint] = []
    fits: list[tuple[int, Fit]] = []
    times, checksums, digest, first = list[int](), list[int](), hashlib.sha256(), 0

    def noted(timeline: Timeline) -> Iterator[RawFrame]:
        nonlocal first
        for index, timed in enumerate(timeline):
            frame, time = timed.frame, timed.start
            seek_point = SeekPoint(frame.pts, checksum(frame), index, timed.position, timed.part)
            if not keys or (frame.key_frame and index - keys[-1].key_index >= 12):
                keys.append(seek_point)
            if not timed.wanted:
                first += 1
                continue
            fits.extend([] if fits and fits[-1][1] == timed.fit else [(len(times), timed.fit)])
            times.append(time)
            checksums.append(seek_point.key_checksum)
            digest.update(f"{time},{seek_point.key_checksum};".encode())
            aspects[frame.height, frame.width, timed.fit.aspect] += not timed.fit.turn
            captions.extend((time, data) for data in [side_data.captions(frame)] if data)
            yield DecodedFrame(frame, info, timed.fit)
            observer.advance()

    with Reader(info.row[0].location, request.salvage) as reader:
        reader.sound.decodes = True
        timeline = Timeline(reader, info, request)
        if begin is not None:
            reader.seek(begin)
        sampler.see_all(noted(timeline))
    if not times:
        lasts = f"; it lasts {float(info.duration):.2f} s" if info.duration else ""
        raise SrError(f"{info.name}: has no frames in that range{lasts}")
    # Stored segments are named by this digest, so its spelling can never change.
    described = repr((info.pix_fmt, info.colour, info.aspect, info.time_base, info.hdr))
    digest.update(described.replace("PixelFormat", "Layout").replace("subsampling", "steps").encode())
    found = summary(sampler, [*times, timeline.end], info.may_repeat_fields)
    readers, placements = timeline.readers, timeline.placements
    found.begin, found.first, found.digest, found.captions = begin, first, digest.hexdigest(), captions
    found.damaged, found.splices = sum(each.damaged for each in readers), list(placements[0].splices)
    found.later_parts = [(offset, list(splices)) for offset, splices in placements[1:]]
    for part, each in zip(info.row, readers, strict=False):
        ours = {theirs: own for own, theirs in counterparts(info, part).items()}
        found.changing_sound |= {ours[index]: most for index, most in each.sound.changing.items() if index in ours}
        found.uneven_sound += [ours[index] for index in each.sound.uneven if index in ours]
        found.undecoded += each.skipped + each.cut_off if part.discontinuous and not request.start else 0
    # Where the clock restarts, a time can come twice, so only a position in the file names a frame.
    by_position = [
        bool(splices or part.untimed or part.location.has_own_clock or (request.duration and may_restart(part)))
        for part, (_, splices) in zip(info.row, placements, strict=False)
    ]
    keys = [key if by_position[key.part] else dataclasses.replace(key, key_position=None) for key in keys]
    found.keys = keys[:1] + [key for key in keys[1:] if key.key_position is not None or not by_position[key.part]]
    found.checksums, found.repeats = checksums, sum(before == after for before, after in pairwise(checksums))
    if found.resized or fits[1:] or fits[0][1] != Fit(None, info.aspect):
        found.fits = [(start, turn, (aspect and str(aspect)) or None) for start, (turn, aspect) in fits]
        commonest = next((key[2] for key, _ in aspects.most_common() if key[:2] == found.shape), None)
        found.aspect = str(commonest or 1) if commonest != info.aspect else None
    return found, sampler
