"""Find a file's repeated frames, plan the times of the others, and tell the user what was found."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from vsr_cli.estimate.repeats import REPEAT
from vsr_cli.jobs import findings
from vsr_cli.jobs.request import Observer, Outcome
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.segment import Segment, source_times
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.pipeline.frame import Frame
from vsr_cli.stages.retime.pattern import FRAMES_TO_TELL, film_rate
from vsr_cli.stages.retime.survey import NO_PATTERN, changes_in, pictures_chain
from vsr_cli.stages.retime.timetable import Timetable

_RUNS_FOR_ADVICE, _FRAMES_PER_RUN = 3, 1000


def _pictures(job: VideoJob, scan: Scan, *spans: range) -> Iterator[Iterator[Frame]]:
    """Yield the pictures of each range of source frames."""
    chain = pictures_chain(job.setup)
    schedule = Schedule(chain, source_times(job, scan))
    for span in spans:
        segment = Segment.of(scan, chain, schedule, span)
        yield chain(segment.decoded(job), segment.wanted)


def find_changes(job: VideoJob, scan: Scan, observer: Observer) -> str:
    """Return how each of the file's pictures differs from the one before, if the settings depend on that."""
    if not job.config.settings.retimes:
        return ""

    def counted(pictures: Iterator[Frame]) -> Iterator[Frame]:
        for picture in pictures:
            observer.advance()
            yield picture

    observer.stage("Looking for repeats", job.cadence.starts[-1])
    return changes_in(counted(next(_pictures(job, scan, range(scan.frames)))))


def with_timetable(job: VideoJob, scan: Scan, changes: str) -> VideoJob:
    """Return the job with the rate and the times that those changes call for."""
    if not changes:
        return job
    rate = job.setup.picture_rate
    retiming = replace(job.retiming, film_rate=film_rate([changes], rate) if job.config.settings.dedupe else None)
    times = Schedule(pictures_chain(job.setup), source_times(job, scan)).output
    timetable = Timetable.of(times, retiming.new_times(zip(times, changes, strict=True), rate))
    return job.with_retiming(replace(retiming, timetable=timetable))


def warnings_of(job: VideoJob, scan: Scan, changes: str) -> list[str]:
    """Return a warning if --dedupe can do nothing, or must take out frames that are no repeats."""
    retiming = job.retiming
    if job.config.settings.dedupe and not retiming.film_rate:
        return [NO_PATTERN]
    if not (retiming.film_rate and retiming.only_even and retiming.timetable):
        return []
    times = Schedule(pictures_chain(job.setup), source_times(job, scan)).output
    kept = map(retiming.timetable.new_time, times)
    lost = sum(change != REPEAT and time is None for change, time in zip(changes, kept, strict=True))
    return [f"{lost} frames that are no repeats are taken out too, as this format has only one rate"] * bool(lost)


def pattern_for_advice(job: VideoJob, scan: Scan) -> Fraction | None:
    """Return the rate that --dedupe would give, judging by a few short runs."""
    if job.config.settings.dedupe:
        return job.retiming.film_rate
    count = min(-(-scan.frames // _FRAMES_PER_RUN), _RUNS_FOR_ADVICE)
    starts = (max((2 * index + 1) * scan.frames // (2 * count) - FRAMES_TO_TELL // 2, 0) for index in range(count))
    spans = (range(start, min(start + FRAMES_TO_TELL, scan.frames)) for start in starts)
    return film_rate([*map(changes_in, _pictures(job, scan, *spans))], job.setup.picture_rate)


def record(job: VideoJob, found: Fraction | None, outcome: Outcome, observer: Observer) -> None:
    """Note the film's own rate, and suggest --dedupe if nothing has been asked of the repeats."""
    outcome.estimates["film_rate"] = found and str(found)
    if found and not job.config.settings.retimes:
        findings.advise(f"repeats frames, and has only {float(found):.5g} a second; try --dedupe", outcome, observer)
