"""A video that comes down a pipe."""

from collections.abc import Iterator
from fractions import Fraction

from vsr_cli.media.input import side_data
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.settings.request import Request
from vsr_cli.sources.file import as_scanned
from vsr_cli.sources.memory import Stream, TimedFrame
from vsr_cli.sources.raw import DecodedFrame
from vsr_cli.sources.sampler import FrameSampler
from vsr_cli.sources.scan import guess
from vsr_cli.sources.timeline import Timeline


class PipedVideo(Stream):
    """The frames of a pipe between --start and the end of --duration."""

    format: VideoInfo

    def __init__(self, reader: Reader, info: VideoInfo, request: Request, has_one_rate: bool) -> None:
        self.reader, self.timeline, self.has_captions = reader, Timeline(reader, info, request), False
        # A later frame may be transparent, although the first ones are not.
        sampler = FrameSampler(info, request.settings, transparent=info.pix_fmt.alpha)
        super().__init__(sampler, self._timed(info), info.may_repeat_fields, has_one_rate)
        self.format = as_scanned(info, self.scan)

    def _timed(self, info: VideoInfo) -> Iterator[TimedFrame]:
        stated = as_scanned(info, guess(info))
        for timed in self.timeline:
            if timed.wanted:
                self.has_captions = self.has_captions or bool(side_data.captions(timed.frame))
                yield DecodedFrame(timed.frame, stated, timed.fit), timed.start, timed.end

    @property
    def end(self) -> Fraction:
        return self.timeline.end * self.format.time_base
