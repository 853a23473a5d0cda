"""The frames between --start and the end of --duration, each with the time at which it starts and stops being shown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.media.input.decode import Decoded, Reader
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.input.timestamps import Timestamps
from vsr_cli.settings.request import Request

_HELD = Fraction(3, 2)  # frame periods; a picture that is shown for longer is being held


@dataclass(frozen=True)
class Timed:
    """A decoded frame with the times between which it is shown, in the stream's units."""

    frame: Decoded
    start: int
    end: int  # as far as is known: the next frame may come later
    wanted: bool  # or else it lies before --start
    position: int | None  # in bytes, of the latest key frame


class Timeline:
    """Yields a reader's frames up to the end of --duration, marking those from --start on as wanted."""

    def __init__(self, reader: Reader, source: VideoInfo, request: Request) -> None:
        self._reader, self._source, self.timestamps = reader, source, Timestamps(source, reader.sound)
        unit, start = source.time_base, source.time_at(request.start)
        self._slack = min(Fraction(1, 2000), 1 / source.rate / 4) / unit  # Matroska rounds times to milliseconds
        self._start = start / unit if request.start else None
        self._stop = None if request.duration is None else (start + request.duration) / unit
        self._long = _HELD / (source.rate * unit)
        self.end = 0
        """When the last frame stops being shown. It is final once the frames have all been taken."""

    def _reaches_in(self, early: Timed, until: int) -> Timed:
        """Make a picture from before the start the first wanted one, if it is still being held there."""
        assert self._start is not None
        return (
            replace(early, start=round(self._start), end=until, wanted=True)
            if until - self._start > self._long
            else early
        )

    def __iter__(self) -> Iterator[Timed]:
        reader, timestamps, early, last = self._reader, self.timestamps, None, None
        following = None
        for frame in reader:
            time = timestamps.time(frame)
            if self._stop is not None and time >= self._stop - self._slack:
                following = time
                break
            wanted = self._start is None or time >= self._start - self._slack
            timed = Timed(frame, time, timestamps.end, wanted, reader.key_position)
            if early:
                yield self._reaches_in(early, time)
            early, last, self.end = None if wanted else timed, timed, timed.end
            if wanted:
                yield timed
        if last is None:
            return
        if following is None:
            following = max(last.end, reader.video_end + timestamps.shift)
        if following - last.start > self._long:  # a held picture lasts until the next, the end of the file or the cut
            self.end = following if self._stop is None else max(min(following, round(self._stop)), last.start + 1)
        if early:
            yield replace(self._reaches_in(early, following), end=self.end)
