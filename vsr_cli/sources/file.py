"""A video that can be read twice: a file, numbered pictures, a disc's title, or the parts of a recording."""

import contextlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import attrgetter
from typing import Self

from vsr_cli.errors import SrError
from vsr_cli.media.input import parts
from vsr_cli.media.input.decode import Reader, SeekPoint, checksum, frames_from
from vsr_cli.media.input.location import Location, locate
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.observer import Observer
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.settings.request import Request
from vsr_cli.sources.base import Source
from vsr_cli.sources.file_scan import can_seek, scan_file
from vsr_cli.sources.fitting import Fit
from vsr_cli.sources.raw import DecodedFrame
from vsr_cli.sources.sampler import FrameSampler
from vsr_cli.sources.scan import Scan
from vsr_cli.sources.stamp import stamp_of

_CAPTURES = {(height, width) for width in (704, 720) for height in (480, 486, 576)}  # whose pixels are never square
_LONG_ENOUGH = 3  # times the length of a part, from which reading only that part is worth a seek
_PICTURE_FORMATS = "image2", "gif", "apng"


def locations(names: Sequence[str], request: Request) -> list[Location]:
    """Find a video, which may also be a pipe; or with --join, each of its parts."""
    found = [locate(name, request.fps, request.ffmpeg, request.title, request.angle) for name in names]
    found = [replace(location, video_track=request.video_track) for location in found]
    return parts.with_pieces_joined(found) if found[1:] else found


def open_video(name: str, request: Request) -> Reader:
    """Open the video of that name."""
    return Reader(locations([name], request)[0], request.salvage)


def as_scanned(info: VideoInfo, scan: Scan) -> VideoInfo:
    """Correct what the headers say by what reading the frames has shown, and by a disc's tables."""
    others = tuple(
        replace(
            stream,
            channels=max(scan.changing_sound.get(stream.index, 0), stream.channels or 0) or None,
            uneven_rate=stream.uneven_rate or stream.index in scan.uneven_sound,
        )
        for stream in info.others
    )
    title, (height, width) = info.location.disc, scan.shape
    aspect = Fraction(scan.aspect) if scan.aspect else info.aspect
    # Camcorders write 4:3 into the tables of a wide recording, so only their claim of 16:9 beats the stream's.
    if title and title.aspect and (title.aspect > 1.5 or not aspect):
        aspect = title.aspect * height / width
    if not aspect and scan.shape in _CAPTURES and info.container not in _PICTURE_FORMATS and not info.location.format:
        aspect = Fraction(4 * height, 3 * width)
    return replace(info, shape=scan.shape, aspect=aspect, others=others, crop=None if scan.resized else info.crop)


@dataclass(frozen=True)
class Excerpt:
    """All that is needed to read one range of a scanned file. It is small enough to send to a worker."""

    info: VideoInfo
    salvage: bool
    begin: int | None
    seek_point: SeekPoint
    skip: int
    """The number of its first frame, as they are decoded."""
    times: Sequence[FrameTime]
    checksums: Sequence[int]
    """Those of its frames, as the scan saw them."""
    stamp: str
    """The input's stamp when it was scanned."""
    is_damaged: bool
    fits: Sequence[Fit | None]

    def frames(self, matches: list[bool] | None = None) -> Iterator[Frame]:
        """Yield its frames. `matches` is told whether each is the one that the scan saw."""
        frames = frames_from(self.info, self.salvage, self.begin, self.seek_point, self.skip, len(self.times))
        for frame, time, scanned, fit in zip(frames, self.times, self.checksums, self.fits, strict=False):
            if matches is not None:
                matches.append(checksum(frame) == scanned)
            yield Frame(DecodedFrame(frame, self.info, fit).planes(self.info.shape), time=time)

    def was_unchanged(self, matches: list[bool]) -> bool:
        """Return whether the frames that were just read are those of the input that was scanned."""
        if self.stamp and stamp_of(self.info) == self.stamp:
            return True
        # A decoder hides damage with what it has seen, so after a seek some damaged frames come out otherwise.
        return 2 * sum(matches) > len(matches) if self.is_damaged else all(matches)


class VideoFile(Source):
    """The frames of a file between --start and the end of --duration."""

    format: VideoInfo

    def __init__(
        self, info: VideoInfo, request: Request, scan: Scan, sampler: FrameSampler | None = None, stamp: str = ""
    ) -> None:
        super().__init__(as_scanned(info, scan), request.settings, scan, sampler)
        self.info, self.stamp, self._salvage = info, stamp, request.salvage  # `info` is as the headers have it
        self.is_part = bool(request.start or request.duration)
        if request.start:
            self.first_number = round((scan.times[0] * info.time_base - info.time_at(None)) * info.rate)

    @classmethod
    def scanned(cls, info: VideoInfo, request: Request, observer: Observer) -> Self:
        """Read the file through, and return it as a source."""
        stamp = "" if info.location.is_pipe else stamp_of(info)
        return cls(info, request, *scan_file(info, request, observer), stamp)

    @classmethod
    def round_about(cls, info: VideoInfo, request: Request, middle: Fraction, frames: int) -> Self | None:
        """Scan just `frames` frames round a moment. Return None if that would not save most of the file."""
        length = frames / info.rate
        if not can_seek(info) or not info.duration or info.duration < _LONG_ENOUGH * length or middle > info.duration:
            return None
        start = min(max(middle - length / 2, Fraction(0)), info.duration - length)
        with contextlib.suppress(SrError):  # a header may claim more than the file holds
            return cls.scanned(info, replace(request, start=start or None, duration=length), Observer())
        return None

    def excerpt(self, numbers: range) -> Excerpt:
        """Return what is needed to read those frames."""
        scan, part = self.scan, slice(numbers.start, numbers.stop)
        skip = scan.first + numbers.start
        seek_point = scan.keys[bisect_right(scan.keys, skip, key=attrgetter("key_index")) - 1]
        frames = self.times[part], scan.checksums[part], self.stamp, scan.damaged > 0, [*map(scan.fit_of, numbers)]
        return Excerpt(self.format, self._salvage, scan.begin, seek_point, skip, *frames)

    def frames(self, numbers: range) -> Iterator[Frame]:
        return self.excerpt(numbers).frames()
