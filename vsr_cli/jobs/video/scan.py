"""Decode the whole input once before the slow work, for its timestamps, key frames and any damage."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import msgspec
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.fields import classify, classify_pair
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.media.input.decode import CodecError, Decoded, Reader, SeekPoint, checksum
from vsr_cli.media.input.probe import Source
from vsr_cli.media.input.timestamps import Timestamps
from vsr_cli.media.pixel_format import code_values, to_planes
from vsr_cli.methods.base import Planes

_NOISE_PAIRS = 3  # at least this many, and under twice as many, evenly spread
_FAR_START = 10  # seconds; a first timestamp later than this is a recorder's clock, not a delay


class Scan(msgspec.Struct, kw_only=True, rename={"scan_type": "scan"}):
    """Frames are numbered as they are decoded after a seek to `begin`; those asked for start at `first`."""

    begin: int | None
    first: int
    times: list[int]  # in the stream's units, ending with the moment the last frame stops being shown
    keys: list[SeekPoint]
    digest: str
    shape: Shape
    resized: bool
    scan_type: str  # progressive, tff, bff or telecine
    field_order: str
    transparent: bool
    damaged: int
    interlaced: bool = False  # what --deinterlace auto goes by

    @property
    def frames(self) -> int:
        return len(self.times) - 1


@dataclass
class FrameSampler:
    """Keeps a few frames for measuring noise, and classifies others as interlaced or progressive."""

    source: Source
    classes: list[str] = field(default_factory=list)
    pairs: list[list[Decoded]] = field(default_factory=list)
    shapes: Counter[Shape] = field(default_factory=Counter)
    transparent: bool = False
    _flagged: bool = False
    _count: int = 0
    _stride: int = 2
    _previous: Array | None = None

    def see(self, frame: Decoded) -> None:
        index, shape, pix_fmt = self._count, (frame.height, frame.width), self.source.pix_fmt
        self._count += 1
        self._flagged |= frame.interlaced_frame
        self.shapes[shape] += 1
        if pix_fmt.alpha and not self.transparent:
            self.transparent = bool(code_values(frame, pix_fmt, shape)[-1].min() < 2**pix_fmt.depth - 1)
        # Six frames running take in a whole cycle of 3:2 pulldown.
        if index < 12 or index % (50 if index < 2000 else 500) < 6:
            luma = code_values(frame, pix_fmt, shape)[int(pix_fmt.family == "rgb")]
            strip = floats(luma[:, :: -(-shape[1] // 240)]) / np.float32(pix_fmt.unit(self.source.colour))
            if self._previous is not None and self._previous.shape == strip.shape:
                self.classes.append(classify_pair(self._previous, strip))
            self._previous = strip
        else:
            self._previous = None
        if index % self._stride == 0:
            if len(self.pairs) == 2 * _NOISE_PAIRS:
                self.pairs, self._stride = self.pairs[::2], 2 * self._stride
            self.pairs.append([frame])
        elif index % self._stride == 1:
            self.pairs[-1].append(frame)

    @property
    def shape(self) -> Shape:
        return self.shapes.most_common(1)[0][0]

    @property
    def scan_type(self) -> str:
        return classify(self.classes, self.source.field_order or ("tff" if self._flagged else None))

    @property
    def field_order(self) -> str:
        return self.scan_type if self.scan_type in ("tff", "bff") else self.source.field_order or "tff"

    @property
    def interlaced(self) -> bool:
        """The frame rate of a file that calls itself progressive is not doubled unasked, whatever it looks like."""
        return self.scan_type != "progressive" and (self._flagged or not self.source.progressive)

    def runs(self) -> list[list[Planes]]:
        """Pairs of consecutive frames, for measuring noise; of one field only, where the two differ in time."""
        pix_fmt, step = self.source.pix_fmt, 2 if self.interlaced else 1
        return [
            [
                [floats(p[::step]) for p in to_planes(code_values(f, pix_fmt, self.shape), pix_fmt, self.source.colour)]
                for f in pair
            ]
            for pair in self.pairs
        ]


def origin(source: Source, request: Request) -> Fraction:
    """The source's time that becomes zero. Ordinary files keep their timestamps."""
    if request.start:
        return source.time_at(request.start)
    return source.start if source.discontinuous or source.start > _FAR_START else Fraction(0)


def in_range(
    reader: Reader, source: Source, request: Request, timestamps: Timestamps
) -> Iterator[tuple[Decoded, int | None]]:
    """Each frame up to the end asked for, with its time; None for those before the start."""
    start = source.time_at(request.start)
    slack = min(Fraction(1, 2000), 1 / source.rate / 4)  # Matroska rounds times to milliseconds
    for frame in reader:
        time = timestamps.time(frame)
        if request.duration is not None and time * source.time_base >= start + request.duration - slack:
            return
        yield frame, None if request.start and time * source.time_base < start - slack else time


def _entry(source: Source, request: Request) -> int | None:
    """Where to seek to save reading up to --start, if seeking works in this file."""
    if not request.start or request.start < 5:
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


def scan(source: Source, request: Request, observer: Observer) -> tuple[Scan, FrameSampler]:
    if source.location.url.startswith("pipe:"):
        raise UsageError(f"{source.name}: is a pipe, and this needs a file that can be read twice")
    expected = request.duration or (source.duration and source.duration - (request.start or 0))
    observer.stage("Reading", max(round(expected * source.rate), 1) if expected else None)
    begin, timestamps, sampler = _entry(source, request), Timestamps(source), FrameSampler(source)
    keys: list[SeekPoint] = []
    times, digest, first, end = [], hashlib.sha256(), 0, 0
    with Reader(source.location, request.salvage) as reader:
        if begin is not None:
            reader.seek(begin)
        for index, (frame, time) in enumerate(in_range(reader, source, request, timestamps)):
            seek_point = SeekPoint(frame.pts, checksum(frame), index)
            if not keys or (frame.key_frame and not timestamps.spliced and index - keys[-1].key_index >= 12):
                keys.append(seek_point)
            if time is None:
                first += 1
                continue
            times.append(time)
            end = timestamps.end
            digest.update(f"{time},{seek_point.key_checksum};".encode())
            sampler.see(frame)
            observer.advance()
    if not times:
        raise SrError(
            f"{source.name}: has no frames in that range"
            + (f"; it lasts {float(source.duration):.2f} s" if source.duration else "")
        )
    # Stored segments are named by this digest, so the pixel format keeps the spelling that it had in format 1.
    described = repr((source.pix_fmt, source.colour, source.aspect, source.time_base, source.hdr))
    digest.update(described.replace("PixelFormat", "Layout").replace("subsampling", "steps").encode())
    return Scan(
        begin=begin,
        first=first,
        times=[*times, end],
        keys=keys,
        digest=digest.hexdigest(),
        shape=sampler.shape,
        resized=len(sampler.shapes) > 1,
        scan_type=sampler.scan_type,
        field_order=sampler.field_order,
        transparent=sampler.transparent,
        damaged=reader.damaged,
        interlaced=sampler.interlaced,
    ), sampler
