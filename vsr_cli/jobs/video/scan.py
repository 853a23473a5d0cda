"""Decode the whole input once before the slow work, for its timestamps, key frames and any damage."""

import hashlib
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import msgspec
from msgspec.structs import replace

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.stillness import Changes
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.cadence import with_soft_pulldown
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.timeline import Timeline
from vsr_cli.media.input import side_data
from vsr_cli.media.input.decode import CodecError, Reader, SeekPoint, checksum
from vsr_cli.media.input.probe import Source
from vsr_cli.media.pyav import rational
from vsr_cli.settings.values import Crop

_FAR_START = 10  # seconds; a first timestamp later than this is a recorder's clock, not a delay


class Scan(msgspec.Struct, kw_only=True, rename={"scan_type": "scan"}):
    """Frames are numbered as they are decoded after a seek to `begin`; those asked for start at `first`."""

    begin: int | None = None
    first: int = 0
    times: list[int]  # in the stream's units, ending with the moment the last frame stops being shown
    keys: list[SeekPoint] = []
    digest: str = ""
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
    captions: list[tuple[int, bytes]] = []  # A/53 data, with its frame's time
    changing_sound: dict[int, int] = {}
    uneven_sound: list[int] = []
    swaps: list[int] = []  # the frames at which the field order changes
    repeats: int = 0  # frames; only a dry run counts them
    interlaced: bool = False  # format 1 had this in place of the cadence

    @property
    def frames(self) -> int:
        return len(self.times) - 1


def origin(source: Source, request: Request) -> Fraction:
    """The source's time that becomes zero. Ordinary files keep their timestamps."""
    if request.start:
        return source.time_at(request.start)
    return source.start if source.discontinuous or source.start > _FAR_START else Fraction(0)


def _entry(source: Source, request: Request) -> int | None:
    """Where to seek to save reading up to --start, if seeking works in this file."""
    if not request.start or request.start < 5 or source.untimed:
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
    source, codes = sampler.source, sampler.fields.codes
    if source.codec not in ("mpeg2video", "h264", "vc1"):  # the codecs that have flags to repeat a field
        return codes
    return with_soft_pulldown(codes, ((end - start) * source.time_base for start, end in pairwise(times)))


def scan(source: Source, request: Request, observer: Observer) -> tuple[Scan, FrameSampler]:
    if source.location.url.startswith("pipe:"):
        raise UsageError(f"{source.name}: is a pipe, and this needs a file that can be read twice")
    expected = request.duration or (source.duration and source.duration - (request.start or 0))
    observer.stage("Reading", max(round(expected * source.rate), 1) if expected else None)
    begin, bars = _entry(source, request), request.settings.crop == "auto" or request.dry_run
    sampler = FrameSampler(source, bars, request.settings.deinterlace != "off", flagged=bool(source.location.fields))
    sampler.changes = Changes() if request.dry_run else None
    captions: list[tuple[int, bytes]] = []
    aspects = Counter[tuple[int, int, Fraction | None]]()
    keys: list[SeekPoint] = []
    times, digest, first = [], hashlib.sha256(), 0
    with Reader(source.location, request.salvage) as reader:
        timeline = Timeline(reader, source, request)
        if begin is not None:
            reader.seek(begin)
        for index, timed in enumerate(timeline):
            frame, time = timed.frame, timed.start
            seek_point = SeekPoint(frame.pts, checksum(frame), index, timed.position)
            usable = frame.key_frame and (not timed.by_position or timed.position is not None)
            if not keys or (usable and index - keys[-1].key_index >= 12):
                keys.append(seek_point)
            if not timed.wanted:
                first += 1
                continue
            times.append(time)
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
    found.captions, found.spliced, found.changing_sound = captions, timeline.timestamps.spliced, reader.sound.changing
    found.uneven_sound = reader.sound.uneven
    if len({aspect for *_, aspect in aspects}) > 1:  # otherwise the container's own aspect stands
        found.aspect = str(next(key[2] for key, _ in aspects.most_common() if key[:2] == found.shape) or 1)
    return replace(
        found, begin=begin, first=first, keys=keys, digest=digest.hexdigest(), damaged=reader.damaged
    ), sampler


def summary(sampler: FrameSampler, times: list[int]) -> Scan:
    """What the frames that have been seen show."""
    return Scan(
        times=times,
        shape=sampler.shape,
        resized=len(sampler.shapes) > 1,
        scan_type=sampler.fields.scan_type,
        field_order=sampler.fields.order,
        swaps=sampler.fields.swaps,
        transparent=sampler.transparent,
        cadence=cadence_of(sampler, times),
        bars=sampler.bars,
        repeats=sampler.repeats,
    )


def guess(source: Source) -> Scan:
    """From the first frame alone."""
    return Scan(times=[0, 1], shape=source.shape, cadence="p")
