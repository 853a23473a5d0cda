"""The frames between --start and the end of --duration, each with the time at which it starts and stops being shown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.media.input.clock import Placement
from vsr_cli.media.input.decode import Decoded, Reader
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.input.timestamps import Timestamps
from vsr_cli.media.pyav import rational
from vsr_cli.settings.request import Request
from vsr_cli.sources.fitting import Fit, turn_between

_SLACK = 0.25  # seconds by which a part's sound may outlast its picture, and be cut off at a join
_HELD = Fraction(3, 2)  # frame periods; a picture that is shown for longer is being held


@dataclass(frozen=True)
class Timed:
    """A decoded frame with the times between which it is shown, in the stream's units."""

    frame: Decoded
    start: int
    end: int  # as far as is known: the next frame may come later
    wanted: bool  # or else it lies before --start
    position: int | None  # in bytes, of the latest key frame
    fit: Fit
    part: int


class Timeline:
    """Yields a source's frames up to the end of --duration, marking those from --start on as wanted.

    The parts of a row follow one another. `reader` is that of the first, and the others are opened in their turn.
    """

    def __init__(self, reader: Reader, source: VideoInfo, request: Request) -> None:
        self.readers, self._source, self._salvage = [reader], source, request.salvage
        self._timestamps = Timestamps(source.row[0], reader.sound)
        self.placements = [Placement(0, self._timestamps.splices)]
        """Those of the parts that have been reached. Their lists of splices grow as the frames are taken."""
        self._video_end = 0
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

    def _of_part(self, reader: Reader, number: int, timestamps: Timestamps) -> Iterator[Timed]:
        """Yield one part's frames on the one clock, starting where the part before it has ended."""
        part, unit = self._source.row[number], self._source.time_base
        scale, turn = part.time_base / unit, turn_between(part.orientation, self._source.orientation)
        offset, fit, coded = None if number else 0, Fit(turn, part.aspect), None
        for index, frame in enumerate(reader):
            time = round(timestamps.time(frame) * scale)
            if offset is None:
                lead = time - round(part.time_at(None) / unit)
                offset = self._video_end - time + (lead if lead * unit > _SLACK and not part.discontinuous else 0)
                self.placements.append(Placement(float(offset * unit), timestamps.splices))
            # The decoder is a few frames ahead, and an aspect changes only at a key frame.
            if (frame.key_frame or not index) and (now := rational(reader.decoder.sample_aspect_ratio)) != coded:
                fit, coded = Fit(turn, now if index else part.aspect), now
            yield Timed(
                frame, time + offset, round(timestamps.end * scale) + offset, True, reader.key_position, fit, number
            )
        end = round(max(timestamps.end, reader.video_end + timestamps.shift) * scale)
        heard = round(reader.sound.end / unit + timestamps.shift * scale)
        is_held = part is not self._source.row[-1] and (heard - end) * unit > _SLACK
        self._video_end = (heard if is_held else end) + (offset or 0)

    def _of_row(self) -> Iterator[Timed]:
        yield from self._of_part(self.readers[0], 0, self._timestamps)
        for number, part in enumerate(self._source.row[1:], 1):
            with Reader(part.location, self._salvage) as reader:
                reader.sound.decodes = self.readers[0].sound.decodes
                self.readers.append(reader)
                yield from self._of_part(reader, number, Timestamps(part, reader.sound))

    def __iter__(self) -> Iterator[Timed]:
        early = last = following = None
        for timed in self._of_row():
            time = timed.start
            if self._stop is not None and time >= self._stop - self._slack:
                following = time
                break
            wanted = self._start is None or time >= self._start - self._slack
            timed = timed if wanted else replace(timed, wanted=False)
            if early:
                yield self._reaches_in(early, time)
            early, last, self.end = None if wanted else timed, timed, timed.end
            if wanted:
                yield timed
        if last is None:
            return
        if following is None:
            following = max(last.end, self._video_end)
        if following - last.start > self._long:  # a held picture lasts until the next, the end of the file or the cut
            self.end = following if self._stop is None else max(min(following, round(self._stop)), last.start + 1)
        if early:
            yield replace(self._reaches_in(early, following), end=self.end)
