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
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.pyav import rational
from vsr_cli.observer import Observer
from vsr_cli.settings.request import Request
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


def _entry(info: VideoInfo, request: Request) -> int | None:
    """Return where to seek to save reading up to --start, or None if seeking does not work in this file."""
    if not request.start or request.start < 5 or info.untimed or info.location.disc or may_restart(info):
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
    sampler = FrameSampler(info, request.settings, bars, flagged=bool(info.location.fields))
    captions: list[tuple[int, bytes]] = []
    aspects = Counter[tuple[int, int, Fraction | None]]()
    keys: list[SeekPoint] = []
    times, checksums, digest, first = list[int](), list[int](), hashlib.sha256(), 0

    def noted(timeline: Timeline) -> Iterator[RawFrame]:
        nonlocal first
        for index, timed in enumerate(timeline):
            frame, time = timed.frame, timed.start
            seek_point = SeekPoint(frame.pts, checksum(frame), index, timed.position)
            if not keys or (frame.key_frame and index - keys[-1].key_index >= 12):
                keys.append(seek_point)
            if not timed.wanted:
                first += 1
                continue
            times.append(time)
            checksums.append(seek_point.key_checksum)
            digest.update(f"{time},{seek_point.key_checksum};".encode())
            aspects[frame.height, frame.width, rational(reader.decoder.sample_aspect_ratio)] += 1
            captions.extend((time, data) for data in [side_data.captions(frame)] if data)
            yield DecodedFrame(frame, info)
            observer.advance()

    with Reader(info.location, request.salvage) as reader:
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
    found.begin, found.first, found.digest, found.damaged = begin, first, digest.hexdigest(), reader.damaged
    found.captions, found.splices = captions, timeline.timestamps.splices
    found.changing_sound, found.uneven_sound = reader.sound.changing, reader.sound.uneven
    found.undecoded = reader.skipped + reader.cut_off if info.discontinuous and not request.start else 0
    # Where the clock restarts, a time can come twice, so only a position in the file names a frame.
    if found.splices or info.untimed or (request.duration and may_restart(info)):
        found.keys = keys[:1] + [key for key in keys[1:] if key.key_position is not None]
    else:
        found.keys = [dataclasses.replace(key, key_position=None) for key in keys]
    found.checksums, found.repeats = checksums, sum(before == after for before, after in pairwise(checksums))
    if len({aspect for *_, aspect in aspects}) > 1:  # otherwise the container's own aspect stands
        found.aspect = str(next(key[2] for key, _ in aspects.most_common() if key[:2] == found.shape) or 1)
    return found, sampler
