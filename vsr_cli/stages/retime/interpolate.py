"""The stage that gives a video another frame rate, by making a picture for each moment of that rate."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import cv2

from vsr_cli.arrays import Array
from vsr_cli.errors import UsageError
from vsr_cli.estimate.fixed import laid_over, painted_out, union
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, FrameTime, Measurement, time_base_for
from vsr_cli.pipeline.windows import sliding
from vsr_cli.settings.values import HIGHEST_RATE, parse_interpolation
from vsr_cli.stages.retime.between import Gap
from vsr_cli.stages.retime.timetable import Retiming
from vsr_cli.stages.setup import JobStage

_SAME_TIME = Fraction(11, 10_000)  # seconds; Matroska rounds times to milliseconds
_LONGEST_GAP, _MOST_DROPPED = Fraction(1, 3), 3  # seconds, and frames; a picture that stays past both was being held
# The motion is worked out at half the source's size, where it is as true, and smaller still for a very large source.
_SMALLEST_HALVED = 96  # pixels a side
_MOST_SEARCHED = 600_000  # pixels


class _Picture(NamedTuple):
    """A restored frame, with the small copy of its luma on which motion is searched."""

    frame: Frame
    small: Frame
    fixed: Array | None
    """The mask of its bars and its lettering."""


class Interpolate(JobStage):
    """Makes a frame for each moment of the new rate. A given frame that falls on such a moment is kept as it is."""

    context = 1, 2
    cost = 0.1
    loop_start: Frame | None = None
    """The first picture of an endless animation, into which the last frame that it is given is to move."""

    @property
    def is_needed(self) -> bool:
        return self.setup.settings.interpolate != "off"

    @property
    def _given_rate(self) -> Fraction:
        return self.found(Retiming).film_rate or self.setup.picture_rate

    @property
    def _rate(self) -> Fraction:
        number, is_factor = parse_interpolation(self.setup.settings.interpolate)
        rate = number * self._given_rate if is_factor else number
        if rate > HIGHEST_RATE:
            asked = f"--interpolate {self.setup.settings.interpolate}"
            raise UsageError(f"{asked} would give {float(rate):g} frames a second, and the limit is {HIGHEST_RATE}")
        return rate

    @property
    def description(self) -> str:
        return f"interpolate to {float(self._rate):.5g} fps"

    def output_rate(self, rate: Fraction) -> Fraction:
        return self._rate

    def output_time_base(self, time_base: Fraction) -> Fraction:
        return time_base_for(self._rate)

    def _moments(self, first: Fraction, time: FrameTime, following: FrameTime | None) -> Iterator[FrameTime]:
        """Yield the times of the new rate that fall while a frame is on show. The rate's beat starts at `first`."""
        rate, end = self._rate, following.start if following else time.start + time.duration
        slack = min(_SAME_TIME, 1 / rate / 4)
        low, high = (math.ceil((moment - first - slack) * rate) for moment in (time.start, end))
        return (FrameTime(time.source, first + beat / rate, 1 / rate) for beat in range(low, high))

    def output_times(self, times: Iterable[FrameTime]) -> Iterable[FrameTime]:
        first = self.found(Retiming).first_start
        for (time, *later), _ in sliding(times, 0, 1):
            first = time.start if first is None else first
            yield from self._moments(first, time, later[0] if later else None)

    def _with_small_copy(self, frame: Frame) -> _Picture:
        """Add a small copy of the luma, which shows only the scene."""
        shape = self.setup.degradation.grids[0].coarse
        step = max(math.ceil(math.sqrt(math.prod(shape) / _MOST_SEARCHED)), 1 + (min(shape) >= _SMALLEST_HALVED))
        small = cv2.resize(
            frame.planes[0], [max(side // step, 1) for side in shape[::-1]], interpolation=cv2.INTER_AREA
        )
        fixed = union(frame.fixed.surround, frame.fixed.lettering.letters) if frame.fixed else None
        return _Picture(frame, frame.with_planes([painted_out(small, fixed)], Measurement.CUT), fixed)

    def _moves_on(self, earlier: Frame, later: Frame) -> bool:
        """Return whether one frame moves into the next, with neither a cut nor a long hold between them."""
        is_held = later.time.start - earlier.time.start > max(_LONGEST_GAP, _MOST_DROPPED / self._given_rate)
        return not is_held and not later.follows_cut(earlier)

    def _make(self, task: tuple[list[_Picture], int, FrameTime]) -> Frame:
        window, position, time = task
        near = {index - position: picture.small for index, picture in enumerate(window)}
        frame, elapsed = window[position].frame, time.start - near[0].time.start
        if elapsed < _SAME_TIME or 1 not in near or not self._moves_on(near[0], near[1]):
            return Frame(frame.planes, time=time)
        before = near[-1] if -1 in near and self._moves_on(near[-1], near[0]) else None
        after = near[2] if 2 in near and self._moves_on(near[1], near[2]) else None
        share = float(elapsed / (near[1].time.start - near[0].time.start))
        ends, fixed = (
            (frame.planes, window[position + 1].frame.planes),
            union(*(p.fixed for p in window[position:][:2])),
        )
        gap = Gap(before, near[0], near[1], after, fixed).evenly_lit()
        # Lettering changes at once, with the first frame that was given the new words.
        is_new = near[1].time.start - time.start < 1 / self._given_rate / 2 - _SAME_TIME
        return Frame(laid_over(gap.picture(ends, share), ends[is_new], fixed), time=time)

    def _with_loop(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Yield the frames, and then the first of the loop again if there is one."""
        frame = None
        for frame in frames:
            yield frame
        if frame and (first := self.loop_start):
            time = first.time._replace(start=frame.time.start + frame.time.duration)
            yield first.with_planes(first.planes, time=time, wanted=False)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        def tasks() -> Iterator[tuple[list[_Picture], int, FrameTime]]:
            first = self.found(Retiming).first_start
            for window, position in sliding(ordered_map(self._with_small_copy, self._with_loop(frames)), *self.context):
                frame, *later = (picture.frame for picture in window[position:])
                first = frame.time.start if first is None else first
                moments = self._moments(first, frame.time, later[0].time if later else None)
                yield from ((window, position, time) for time in moments if frame.wanted)

        return ordered_map(self._make, tasks())
