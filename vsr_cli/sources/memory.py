"""Frames that are held in memory: a whole list of them, or the head of a stream."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.repeats import FRAMES_TO_TELL
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.settings.model import Settings
from vsr_cli.sources.base import Source
from vsr_cli.sources.cadence import lasts_fields
from vsr_cli.sources.following import with_codes
from vsr_cli.sources.raw import RawFrame
from vsr_cli.sources.sampler import FrameSampler
from vsr_cli.sources.scan import summary

_HEAD = 12  # frames on which a stream's noise and interlacing are judged
_HEAD_FOR_REPAIRS = 16
_LEADER_PIXELS, _LEADER_FRAMES = 100_000_000, 2000  # the most that is held while waiting for those, past a blank leader

TimedFrame = tuple[RawFrame, int, int]
"""A frame with the times between which it is shown, in its format's units."""


class FrameList(Source):
    """Frames at an even rate, any of which can be had by its number."""

    def __init__(self, format: FrameFormat, settings: Settings, count: int, frame: Callable[[int], RawFrame]) -> None:
        sampler = FrameSampler(format, settings, settings.crop == "auto").see_all(map(frame, range(count)))
        super().__init__(format, settings, summary(sampler, list(range(count + 1))), sampler)
        self._frame = frame

    def frames(self, numbers: range) -> Iterator[Frame]:
        return (Frame(self._frame(number).planes(self.format.shape), time=self.times[number]) for number in numbers)


class Stream(Source):
    """Frames that come only once. It is judged by its head, and its cadence is followed from there on."""

    is_whole = False

    def __init__(
        self,
        sampler: FrameSampler,
        frames: Iterator[TimedFrame],
        may_repeat_fields: bool = False,
        has_one_rate: bool = False,
        skips_leader: bool = True,
    ) -> None:
        """Read the head. With `has_one_rate`, the output cannot follow a change between film and video."""
        format, settings = sampler.format, sampler.settings
        if settings.crop == "auto":
            raise UsageError("--crop auto looks at the whole input, so it needs a file or a list; or give WxH+X+Y")
        self._head, self._rest = deque[TimedFrame](), frames
        sampler.see_all(self._read_head(sampler, skips_leader))
        if not self._head:
            raise SrError(f"{format.name}: has no frames in that range")
        scan = summary(sampler, [*(start for _, start, _ in self._head), self._head[-1][2]], may_repeat_fields)
        super().__init__(replace(format, shape=scan.shape), settings, scan, sampler)
        has_fields = sampler.flagged or scan.cadence.strip("ps") != ""
        stays_video = format.coded_as_fields or (has_one_rate and "v" in scan.cadence)
        follows = settings.deinterlace == "auto" and has_fields and not stays_video
        self.cadence = replace(self.cadence, open_ended=follows)
        self._one_field = settings.deinterlace_rate == "frame" or has_one_rate

    def _read_head(self, sampler: FrameSampler, skips_leader: bool) -> Iterator[RawFrame]:
        settings = sampler.settings
        wanted = _HEAD_FOR_REPAIRS if settings.stabilise or settings.repair != "off" else _HEAD
        wanted = FRAMES_TO_TELL if settings.dedupe else wanted
        leader = min(_LEADER_PIXELS // math.prod(sampler.format.shape), _LEADER_FRAMES) if skips_leader else 0
        for timed in islice(self._rest, max(leader, wanted)):
            self._head.append(timed)
            yield timed[0]
            if sampler.shown == wanted:
                return

    def frames(self, numbers: range) -> Iterator[Frame]:
        return (Frame(self._head[number][0].planes(self.format.shape), time=self.times[number]) for number in numbers)

    def runs(self, count: int, length: int, step: int = 1) -> list[range]:
        return [range(self.scan.frames)[-length:]]  # these come after any leader

    def all_frames(self) -> Iterator[Frame]:
        frames, unit = chain((self._head.popleft() for _ in range(len(self._head))), self._rest), self.format.time_base
        coded = with_codes(frames, lambda timed: timed[0].luma_bytes(), self.cadence, self._one_field)
        for index, ((frame, start, end), code, order) in enumerate(coded):
            is_long = code == "p" and "s" in self.cadence.kinds and lasts_fields((end - start) * unit, 3)
            time = FrameTime(index, start * unit, (end - start) * unit, "s" if is_long else code, order)
            yield Frame(frame.planes(self.format.shape), time=time)
