"""When each output frame is shown, as far as the output's format can say."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.mux import Timing
from vsr_cli.pipeline.frame import FrameTime

_ROUNDING = Fraction(11, 10_000)  # seconds; what times in milliseconds may be off by, between two frames
_HELD = Fraction(1, 5)  # seconds; a last picture that lasts longer would be missed if it were cut short


@dataclass(frozen=True)
class Clock:
    """Turns seconds on the source's clock into the output's own units."""

    timing: Timing
    container: Container

    def time(self, seconds: Fraction) -> int:
        """Return the output's time for that moment of the source."""
        unit, beat = self.timing.time_base, self.timing.beat
        if beat:
            first, length = beat
            if abs((count := round((seconds - first) / length)) * length - (seconds - first)) <= 2 * _ROUNDING:
                return round((first - self.timing.origin) / unit) + round(count * length / unit)
        return round((seconds - self.timing.origin) / unit)

    def starts(self, frames: Iterable[FrameTime]) -> Iterator[int | None]:
        """Yield the time at which each frame is first shown.

        None is for a frame that is left out: one for which an even rate has no place, or that would leave the one
        before it too short a time. No frame is shown as much as a whole frame late.
        """
        last, unit, shortest = None, self.timing.time_base, self.container.shortest
        for frame in frames:
            time = max(self.time(frame.start), 0 if last is None else last + 1)
            if self.container.muxer == "image2":  # a file for each picture
                time = 0 if last is None else last + 1
            elif (
                last is not None
                and unit * self.timing.rate == 1
                and time * unit - (frame.start - self.timing.origin) >= unit - _ROUNDING
            ) or (
                shortest
                and last is not None
                and _in_steps(time * unit, shortest) - _in_steps(last * unit, shortest) < shortest
            ):
                yield None
                continue
            yield (last := time)

    def repeats(self, start: int, following: int, is_last: bool) -> list[int]:
        """Return the further times at which a picture must be stored, for it to stay until `following`."""
        period = max(round(1 / (self.timing.rate * self.timing.time_base)), 1)
        if self.container.fills_gaps:
            return list(range(start + 1, following))
        ends_early = is_last and not self.container.holds_duration and self.container.muxer != "image2"
        return (
            [following - period] if ends_early and (following - period - start) * self.timing.time_base > _HELD else []
        )

    def schedule(self, frames: Iterable[FrameTime], end: Fraction) -> tuple[list[list[int]], int]:
        """Return all the times of each frame, and the end of the last. `end` is in seconds on the source's clock."""
        starts = list(self.starts(frames))
        shown = [time for time in starts if time is not None]
        least = -(-(self.container.shortest or 0) // self.timing.time_base) or 1
        stop = shown[-1] + 1 if self.container.muxer == "image2" else max(self.time(end), shown[-1] + least)
        following = chain(shown[1:], [stop])
        return [[] if t is None else [t, *self.repeats(t, next(following), t == shown[-1])] for t in starts], stop


def _in_steps(seconds: Fraction, shortest: Fraction) -> Fraction:
    """Round as the muxer will: to hundredths for GIF, whose least delay is two of them, and else to thousandths."""
    steps = 100 if (100 * shortest).denominator == 1 else 1000
    return Fraction(int(seconds * steps + Fraction(1, 2)), steps)
