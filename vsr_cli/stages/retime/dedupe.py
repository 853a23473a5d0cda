"""The stage that takes out repeated frames."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from vsr_cli.estimate.repeats import FRAMES_TO_TELL, REPEAT
from vsr_cli.observer import counted
from vsr_cli.pipeline.changes import changes_in, with_changes
from vsr_cli.pipeline.frame import Frame, FrameTime, Measurement, time_base_for
from vsr_cli.sources.base import Results, Source
from vsr_cli.stages.crop import Cropping
from vsr_cli.stages.deinterlace.stage import Deinterlace
from vsr_cli.stages.retime.pattern import film_rate
from vsr_cli.stages.retime.timetable import Changes, NewTimes, Retiming, Timetable, at_film_rate, at_true_times
from vsr_cli.stages.samples import Samples
from vsr_cli.stages.setup import JobStage, Notes, Surveys

_RUNS_FOR_ADVICE, _FRAMES_PER_RUN = 3, 1000


class Dedupe(JobStage):
    """For --dedupe, gives the film's own rate. For --interpolate, leaves only the pictures to interpolate between."""

    @property
    def is_needed(self) -> bool:
        settings, found = self.setup.settings, self.found(Retiming)
        if Retiming.__name__ not in self.findings:
            return settings.retimes
        may_repeat = found.timetable is None or found.timetable.dropped > 0
        return bool(found.film_rate) or (settings.retimes and may_repeat)

    @property
    def description(self) -> str:
        if rate := self.found(Retiming).film_rate:
            return f"take out the repeats, which leaves {float(rate):.5g} fps"
        return "take out stray repeats" if self.setup.settings.dedupe else "see through the repeats"

    def _pictures(self, source: Source) -> Results:
        """Return the pictures among which repeats are looked for, made in the quickest way."""
        quick = replace(self.setup, cadence=replace(self.setup.cadence, deinterlacer="bwdif"))
        return Results(source, quick.chain_of((Deinterlace, Cropping), {}))

    def _new_times(self, changes: Changes, film_rate: Fraction | None) -> NewTimes:
        if not film_rate:
            return at_true_times(changes)
        only_even = self.setup.has_one_rate and self.setup.settings.interpolate == "off"
        return at_film_rate(changes, film_rate, self.setup.picture_rate, only_even)

    def retiming(self, source: Source, changes: str) -> Retiming:
        """Return the rate and the times that these changes, one for each of the source's pictures, call for."""
        rate = film_rate([changes], self.setup.picture_rate) if self.setup.settings.dedupe else None
        if not source.is_whole:
            return Retiming(rate)
        old = self._pictures(source).schedule.output
        new = list(self._new_times(zip(old, changes, strict=True), rate))
        lost = sum(change != REPEAT and time is None for change, time in zip(changes, new, strict=True))
        return Retiming(rate, Timetable.of(old, new), lost)

    def _find_repeats(self, samples: Samples) -> Retiming:
        source, observer = samples.source, samples.observer
        if source.changes and source.cadence.kinds <= set("ps"):
            return self.retiming(source, source.changes)

        observer.stage("Looking for repeats", source.cadence.starts[-1])
        return self.retiming(
            source, changes_in(counted(self._pictures(source).of(range(source.scan.frames)), observer))
        )

    def surveys(self) -> Surveys:
        return {Retiming: self._find_repeats}

    def notes(self) -> Notes:
        found, warnings = self.found(Retiming), []
        timetable = self.setup.settings.dedupe and found.timetable
        details = [f"{timetable.dropped or 'no'} repeated frames taken out"] if timetable else []
        if found.lost:
            warnings.append(
                f"{found.lost} frames that are no repeats are taken out too, as this format has only one rate"
            )
        return Notes({"film_rate": found.film_rate and str(found.film_rate)}, details, warnings)

    def advice(self, source: Source) -> Notes:
        if self.setup.settings.dedupe:
            return Notes()
        runs = source.runs(min(-(-source.scan.frames // _FRAMES_PER_RUN), _RUNS_FOR_ADVICE), FRAMES_TO_TELL)
        pictures = self._pictures(source)
        if not (rate := film_rate([changes_in(pictures.of(run)) for run in runs], self.setup.picture_rate)):
            return Notes()
        advice = f"repeats frames, and has only {float(rate):.5g} a second; try --dedupe"
        return Notes({"film_rate": str(rate)}, advice=[] if self.setup.settings.retimes else [advice])

    def output_rate(self, rate: Fraction) -> Fraction:
        return self.found(Retiming).film_rate or rate

    def output_time_base(self, time_base: Fraction) -> Fraction:
        rate = self.found(Retiming).film_rate
        return time_base_for(rate) if rate else time_base

    def output_times(self, times: Iterable[FrameTime]) -> Iterable[FrameTime]:
        timetable = self.found(Retiming).timetable
        return filter(None, map(timetable.new_time, times)) if timetable else times

    def _with_new_times(self, frames: Iterator[Frame]) -> Iterator[tuple[Frame, FrameTime | None]]:
        found, waiting = self.found(Retiming), deque[Frame]()
        if timetable := found.timetable:
            return ((frame, timetable.new_time(frame.time)) for frame in frames)

        def changes() -> Iterator[tuple[FrameTime, str]]:
            for frame, change in with_changes(frames):
                waiting.append(frame)
                yield frame.time, change

        return ((waiting.popleft(), time) for time in self._new_times(changes(), found.film_rate))

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame, time in self._with_new_times(frames):
            if time:
                yield frame.with_planes(frame.planes, Measurement.SOFTNESS, time=time)
