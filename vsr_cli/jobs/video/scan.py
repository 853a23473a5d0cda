"""Decode the whole input once before the slow work, for its timestamps, key frames and any damage."""

import dataclasses
import hashlib
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import msgspec
from msgspec.structs import replace

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.timeline import Timeline
from vsr_cli.media.input import side_data
from vsr_cli.media.input.clock import Splice, may_restart
from vsr_cli.media.input.decode import CodecError, Reader, SeekPoint, checksum
from vsr_cli.media.input.probe import Source
from vsr_cli.media.pyav import rational
from vsr_cli.settings.values import Crop
from vsr_cli.stages.deinterlace.cadence import with_soft_pulldown

_FAR_START = 10  # seconds; a first timestamp later than this is a recorder's clock, not a delay


class Scan(msgspec.Struct, kw_only=True, rename={"scan_type": "scan"}):
    """What reading the whole input found.

    Frames are numbered as they are decoded after a seek to `begin`, and those that were asked for start at `first`.
    """

    begin: int | None = None
    first: int = 0
    times: list[int]  # in the stream's units, ending with the moment the last frame stops being shown
    keys: list[SeekPoint] = []
    digest: str = ""
    checksums: list[int] = []  # of each frame's pixels
    shape: Shape
    resized: bool = False
    scan_type: str = "progressive"  # progressive, tff, bff or telecine
    field_order: str = "tff"
    transparent: bool = False
    damaged: int = 0
    cadence: str = ""  # what --deinterlace auto does with each frame
    bars: Crop | None = None  # what --crop auto keeps
    aspect: str | None = None  # of a pixel: the commonest, if it changes
    spliced: bool = True  # whether the clock jumps
    splices: list[Splice] | None = None  # where it does; formats 1 to 3 did not record that
    undecoded: int = 0  # frames lost where a broadcast starts or ends in the middle of a group of pictures
    captions: list[tuple[int, bytes]] = []  # A/53 data, with its frame's time
    changing_sound: dict[int, int] = {}
    uneven_sound: list[int] = []
    swaps: list[int] = []  # the frames at which the field order changes
    repeats: int = 0  # frames that are exactly the same as the one before
    interlaced: bool = False  # format 1 had this in place of the cadence

    @property
    def frames(self) -> int:
        return len(self.times) - 1


def origin(source: Source, request: Request) -> Fraction:
    """Return the source's time that becomes zero in the output. Ordinary files keep their timestamps."""
    if request.start:
        return source.time_at(request.start)
    return source.start if source.discontinuous or source.start > _FAR_START else Fraction(0)


def _entry(source: Source, request: Request) -> int | None:
    """Return where to seek to save reading up to --start, or None if seeking does not work in this file."""
    if not request.start or request.start < 5 or source.untimed or source.location.disc or may_restart(source):
        return None
    wanted = origin(source, request) / source.time_base
    for lead in (0, 20):
        begin = int(wanted - lead / source.time_base)
        with Reader(source.location, True) as reader:
            try:
                reader.seek(begin)
            except CodecError:
                return None
            frame = next(iter(reader), None)
            if frame and frame.pts is not None and frame.pts <= wanted:
                return begin
    return None


def cadence_of(sampler: FrameSampler, times: list[int]) -> str:
    """Return each frame's cadence code, with soft telecine marked where the frames' durations show it."""
    source, codes = sampler.source, sampler.fields.codes
    if source.codec not in ("mpeg2video", "h264", "vc1"):  # the codecs that have flags to repeat a field
        return codes
    return with_soft_pulldown(codes, ((end - start) * source.time_base for start, end in pairwise(times)))


def scan(source: Source, request: Request, observer: Observer) -> tuple[Scan, FrameSampler]:
    """Decode the requested part of an input. Return what was found, and the sampler that holds a few of its frames."""
    if source.location.is_pipe:
        raise UsageError(f"{source.name}: is a pipe, and this needs a file that can be read twice")
    expected = request.duration or (source.duration and source.duration - (request.start or 0))
    observer.stage("Reading", max(round(expected * source.rate), 1) if expected else None)
    begin, bars = _entry(source, request), request.settings.crop == "auto" or request.dry_run
    sampler = FrameSampler(source, bars, request.settings.deinterlace != "off", flagged=bool(source.location.fields))
    captions: list[tuple[int, bytes]] = []
    aspects = Counter[tuple[int, int, Fraction | None]]()
    keys: list[SeekPoint] = []
    times, checksums, digest, first = [], [], hashlib.sha256(), 0
    with Reader(source.location, request.salvage) as reader:
        timeline = Timeline(reader, source, request)
        if begin is not None:
            reader.seek(begin)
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
            sampler.see(frame)
            aspects[frame.height, frame.width, rational(reader.decoder.sample_aspect_ratio)] += 1
            captions += [(time, data) for data in [side_data.captions(frame)] if data]
            observer.advance()
    if not times:
        raise SrError(
            f"{source.name}: has no frames in that range"
            + (f"; it lasts {float(source.duration):.2f} s" if source.duration else "")
        )
    # Stored segments are named by this digest, so the pixel format keeps the spelling that it had in format 1.
    described = repr((source.pix_fmt, source.colour, source.aspect, source.time_base, source.hdr))
    digest.update(described.replace("PixelFormat", "Layout").replace("subsampling", "steps").encode())
    found = summary(sampler, [*times, timeline.end])
    found.captions, found.splices, found.changing_sound = captions, timeline.timestamps.splices, reader.sound.changing
    found.spliced = bool(found.splices)
    found.undecoded = reader.skipped + reader.cut_off if source.discontinuous and not request.start else 0
    # Where the clock restarts, a time can come twice, so only a position in the file names a frame.
    if found.spliced or source.untimed or (request.duration and may_restart(source)):
        keys = keys[:1] + [key for key in keys[1:] if key.key_position is not None]
    else:
        keys = [dataclasses.replace(key, key_position=None) for key in keys]
    found.uneven_sound = reader.sound.uneven
    found.checksums, found.repeats = checksums, sum(before == after for before, after in pairwise(checksums))
    if len({aspect for *_, aspect in aspects}) > 1:  # otherwise the container's own aspect stands
        found.aspect = str(next(key[2] for key, _ in aspects.most_common() if key[:2] == found.shape) or 1)
    return replace(
        found, begin=begin, first=first, keys=keys, digest=digest.hexdigest(), damaged=reader.damaged
    ), sampler


def summary(sampler: FrameSampler, times: list[int]) -> Scan:
    """Describe the frames that a sampler has seen so far."""
    return Scan(
        times=times,
        spliced=False,
        shape=sampler.shape,
        resized=len(sampler.shapes) > 1,
        scan_type=sampler.fields.scan_type,
        field_order=sampler.fields.order,
        swaps=sampler.fields.swaps,
        transparent=sampler.transparent,
        cadence=cadence_of(sampler, times),
        bars=sampler.bars,
    )


def guess(source: Source) -> Scan:
    """Make a provisional scan from the first frame alone."""
    return Scan(times=[0, 1], shape=source.shape, cadence="p", spliced=False)
