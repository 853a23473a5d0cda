"""Work out which frames are only repeats, and when each of the others should be shown.

Both rules read each frame's time and its letter of `estimate.repeats`, in order, and look only a little way ahead. So a
file, whose timetable is made in advance, and a pipe, which is judged as it comes, get the same answer.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import msgspec
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.repeats import REPEAT
from vsr_cli.pipeline.frame import FrameTime
from vsr_cli.pipeline.windows import sliding

Changes = Iterable[tuple[FrameTime, str]]
NewTimes = Iterator[FrameTime | None]
"""One for each frame, and None for a frame that is taken out."""

_LONGEST_HOLD = Fraction(21, 100)  # seconds; a picture that stays for longer is a pause, and keeps all its frames
_NEIGHBOURS = 7  # pictures on each side through whose times a line is fitted
_OFF_THE_BEAT, _FURTHEST_MOVE = 0.75, 0.49  # frames: how far they may lie from that line, and be moved towards it
_UNIT = 1_000_000  # of a stored time, in a second


def at_film_rate(changes: Changes, film_rate: Fraction, rate: Fraction, only_even: bool) -> NewTimes:
    """Put each picture on the next beat of the film's rate, and keep a repeat only where a beat would go empty.

    A stretch with more pictures than beats, such as a rolling title, keeps its own rate, unless `only_even` is set.
    """
    beat, frame = 1 / film_rate, 1 / rate
    longest_without_repeat = math.ceil(rate / (rate - film_rate)) + 1
    first, last, since_repeat = None, None, 0
    for time, change in changes:
        since_repeat = 0 if change == REPEAT else since_repeat + 1
        if first is None or last is None:
            first = last = time.start
            yield time._replace(duration=beat)
            continue
        start = first + beat * math.ceil(max(last + frame - first, time.start - first - 2 * beat) / beat)
        lateness = start - time.start
        if change == REPEAT:
            is_kept = lateness < -beat
        elif only_even:
            is_kept = lateness <= beat + frame / 2
        else:
            is_kept = True
            if lateness > beat + frame / 2 or since_repeat > longest_without_repeat:
                start = max(last + min(frame, time.duration), time.start - beat)
        last = start if is_kept else last
        yield time._replace(start=start, duration=beat) if is_kept else None


def _pictures(changes: Changes) -> Iterator[list[FrameTime]]:
    """Yield the frames that show each picture. In a pause, each frame counts as a picture."""
    held: list[FrameTime] = []
    is_pause = False
    for time, change in changes:
        if change != REPEAT:
            yield from [held] if held else []
            held, is_pause = [], False
        held.append(time)
        if is_pause or time.start + time.duration - held[0].start > _LONGEST_HOLD:
            yield from ([alone] for alone in held)
            held, is_pause = [], True
    yield from [held] if held else []


def _true_start(window: list[list[FrameTime]], position: int) -> Fraction:
    """Return when a picture was taken. Padding to a higher rate has rounded that time to a whole frame."""
    time = window[position][0]
    if len(window) < 4 or all(len(picture) == 1 for picture in window):
        return time.start
    numbers = np.arange(len(window)) - position
    offsets = np.array([float((picture[0].start - time.start) / time.duration) for picture in window])
    slope, offset = np.polyfit(numbers, offsets, 1, w=np.cos(np.pi / 2 * numbers / (_NEIGHBOURS + 2)))
    if np.abs(offsets - offset - slope * numbers).max() > _OFF_THE_BEAT:
        return time.start
    return time.start + time.duration * Fraction(round(100 * np.clip(offset, -_FURTHEST_MOVE, _FURTHEST_MOVE)), 100)


def at_true_times(changes: Changes) -> NewTimes:
    """Take out short runs of repeats, in any pattern, and give each picture the time at which it was taken."""
    for window, position in sliding(_pictures(changes), _NEIGHBOURS, _NEIGHBOURS):
        first, *repeats = picture = window[position]
        start = _true_start(window, position) if position else first.start
        yield first._replace(start=start, duration=picture[-1].start + picture[-1].duration - start)
        yield from [None] * len(repeats)


class Timetable(msgspec.Struct, frozen=True):
    """The new times of a whole file's frames, in a form that is small enough to send with every segment."""

    packed: bytes
    """For the frames that are kept, in microseconds: all their old starts, then new starts, then new durations."""
    dropped: int
    """How many frames are taken out."""

    @classmethod
    def of(cls, old: Iterable[FrameTime], new: Iterable[FrameTime | None]) -> "Timetable":
        """Record the new time of each frame."""
        pairs = list(zip(old, new, strict=True))
        seconds = [(before.start, after.start, after.duration) for before, after in pairs if after]
        rows = np.array([[round(each * _UNIT) for each in row] for row in seconds], "<i8")
        return cls(rows.T.tobytes(), len(pairs) - len(seconds))

    @property
    def _columns(self) -> Array:
        return np.frombuffer(self.packed, "<i8").reshape(3, -1)

    @property
    def first_start(self) -> Fraction:
        """Return when the first picture is shown."""
        return Fraction(int(self._columns[1, 0]), _UNIT)

    def new_time(self, time: FrameTime) -> FrameTime | None:
        """Return a frame's new time, or None if it is taken out."""
        key, columns = round(time.start * _UNIT), self._columns
        old, start, duration = columns[:, min(int(np.searchsorted(columns[0], key)), columns.shape[1] - 1)].tolist()
        return time._replace(start=Fraction(start, _UNIT), duration=Fraction(duration, _UNIT)) if old == key else None


class Retiming(msgspec.Struct, frozen=True):
    """What a survey has found of a video's repeats and times."""

    film_rate: Fraction | None = None
    """The rate that --dedupe gives, if it has found a pattern."""
    timetable: Timetable | None = None
    """For a whole source. A stream has none, and its frames are judged as they come."""
    lost: int = 0
    """How many frames are taken out although they are no repeats."""

    @property
    def first_start(self) -> Fraction | None:
        """Return when the first picture is shown, if that is known in advance."""
        return self.timetable.first_start if self.timetable else None
