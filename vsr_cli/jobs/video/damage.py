"""Survey a video for damage, and tell the user what was found and which flag would help."""

from collections.abc import Iterator
from dataclasses import replace

from vsr_cli.jobs import findings
from vsr_cli.jobs.request import Observer, Outcome
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.segment import Segment, source_times
from vsr_cli.pipeline.chain import Chain, Schedule
from vsr_cli.pipeline.frame import Frame
from vsr_cli.settings.values import KINDS_OF_DAMAGE, REPAIRS
from vsr_cli.stages.damage import Damage
from vsr_cli.stages.repair.survey import RUN, needs_survey, survey

_MOST_RUNS, _FRAMES_PER_RUN = 6, 40  # a survey that decides what is done looks at one run in so many frames
_FRAMES_PER_RUN_FOR_ADVICE = 300


def _runs(job: VideoJob, scan: Scan, frames_per_run: int) -> Iterator[Iterator[Frame]]:
    """Yield short runs of the source's frames, spread evenly over it."""
    nothing = Chain([], job.source.shape, job.source.rate)
    schedule, count = Schedule(nothing, source_times(job, scan)), min(-(-scan.frames // frames_per_run), _MOST_RUNS)
    for index in range(count):
        start = max((2 * index + 1) * scan.frames // (2 * count) - RUN // 2, 0)
        yield Segment.of(scan, nothing, schedule, range(start, min(start + RUN, scan.frames))).decoded(job)


def with_damage(job: VideoJob, scan: Scan) -> VideoJob:
    """Return the job with the results of a survey, if its settings call for one."""
    if not needs_survey(job.config.settings):
        return job
    return replace(job, damage=survey(_runs(job, scan, _FRAMES_PER_RUN), job.setup))


def found_for_advice(job: VideoJob, scan: Scan) -> Damage:
    """Return all the damage that the video shows, whatever the settings ask to have repaired."""
    if "auto" in job.config.settings.repair:
        return job.damage
    return survey(_runs(job, scan, _FRAMES_PER_RUN_FOR_ADVICE), job.setup, for_advice=True)


def _listed(kinds: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))


def record(job: VideoJob, found: Damage | None, outcome: Outcome, observer: Observer) -> None:
    """Note what will be repaired and what was found, and suggest a flag for whatever is left."""
    repairs = [kind for kind in KINDS_OF_DAMAGE if kind in job.setup.repairs]
    outcome.estimates["repairs"] = repairs
    if job.config.settings.repair != "off":
        observer.detail(
            f"{outcome.input}: repairing {_listed(repairs) if repairs else 'nothing, as no damage was found'}"
        )
    if found is None:
        return
    outcome.estimates["damage"] = list(found.kinds)
    if left := [kind for kind in found.kinds if kind not in repairs]:
        media = [medium for medium, kinds in REPAIRS.items() if set(kinds) & set(found.kinds)]
        findings.advise(f"shows {_listed(left)}; try --repair {','.join(media)}", outcome, observer)
