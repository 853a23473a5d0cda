"""The stage that takes out repeated frames."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

from vsr_cli.estimate.repeats import NEARBY, PLAIN, Change, change_between, letter_of
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, FrameTime, Measurement, time_base_for
from vsr_cli.pipeline.windows import sliding
from vsr_cli.stages.setup import JobStage


def with_changes(frames: Iterable[Frame]) -> Iterator[tuple[Frame, str]]:
    """Yield each frame with the letter that says how it differs from the one before."""

    waiting = deque[Frame]()

    def pairs() -> Iterator[tuple[Frame | None, Frame]]:
        previous = None
        for frame in frames:
            waiting.append(frame)
            yield previous, frame
            previous = frame

    def compared(pair: tuple[Frame | None, Frame]) -> Change:
        return change_between(pair[0].planes[0], pair[1].planes[0]) if pair[0] else Change(PLAIN)

    for changes, position in sliding(ordered_map(compared, pairs()), NEARBY, NEARBY):
        yield waiting.popleft(), letter_of(changes, position)


class Dedupe(JobStage):
    """For --dedupe, gives the film's own rate. For --interpolate, leaves only the pictures to interpolate between."""

    @property
    def is_needed(self) -> bool:
        retiming = self.setup.retiming
        may_repeat = retiming.timetable is None or retiming.timetable.dropped > 0
        return bool(retiming.film_rate) or (self.setup.settings.interpolate != "off" and may_repeat)

    @property
    def description(self) -> str:
        rate = self.setup.retiming.film_rate
        return f"take out the repeats, which leaves {float(rate):.5g} fps" if rate else "see through the repeats"

    def output_rate(self, rate: Fraction) -> Fraction:
        return self.setup.retiming.film_rate or rate

    def output_time_base(self, time_base: Fraction) -> Fraction:
        rate = self.setup.retiming.film_rate
        return time_base_for(rate) if rate else time_base

    def output_times(self, times: Iterable[FrameTime]) -> Iterable[FrameTime]:
        timetable = self.setup.retiming.timetable
        return filter(None, map(timetable.new_time, times)) if timetable else times

    def _with_new_times(self, frames: Iterator[Frame]) -> Iterator[tuple[Frame, FrameTime | None]]:
        setup, waiting = self.setup, deque[Frame]()
        if timetable := setup.retiming.timetable:
            return ((frame, timetable.new_time(frame.time)) for frame in frames)

        def changes() -> Iterator[tuple[FrameTime, str]]:
            for frame, change in with_changes(frames):
                waiting.append(frame)
                yield frame.time, change

        return ((waiting.popleft(), time) for time in setup.retiming.new_times(changes(), setup.picture_rate))

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame, time in self._with_new_times(frames):
            if time:
                yield frame.with_planes(frame.planes, Measurement.SOFTNESS, time=time)
