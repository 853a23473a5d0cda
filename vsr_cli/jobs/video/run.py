"""Run a video job: preflight, scan, plan, render the segments, join them."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import findings
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.blind import scenes as scene_blurs
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.paths import container_for
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video import plan
from vsr_cli.jobs.video.job import VideoJob, make_job
from vsr_cli.jobs.video.join import join
from vsr_cli.jobs.video.local import run_locally
from vsr_cli.jobs.video.pipe import run_piped
from vsr_cli.jobs.video.plan import Plan
from vsr_cli.jobs.video.scan import FrameSampler, scan
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.jobs.workspace import Workspace, partial_in, writing
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import Source, locate
from vsr_cli.media.output.preflight import preflight


def run_video(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    container = container_for(outcome.output, request)
    with Reader(locate(outcome.input, request.fps, request.ffmpeg), request.salvage) as reader:
        source = reader.probe()
        if request.fps and source.location.format is None:
            raise UsageError(f"{source.name}: has its own frame times; --fps is for picture sequences")
        if reader.pipe or outcome.output == PIPE:
            with writing(outcome.output):
                run_piped(reader, source, request, config, outcome, observer)
            return
    job_for = partial(make_job, source, request, config, container)
    # A first job, from the first frame alone, refuses wrong sizes, codecs and weights before the input is read through.
    first = job_for(FrameSampler(source, shapes=Counter([source.shape])), (Noise.white(0.0),) * source.pix_fmt.channels)
    config.build(first.degradation)
    if request.dry_run or request.estimate_only:
        _report(*_plan(source, request, job_for, None, observer), request, outcome, observer)
        return
    with writing(outcome.output), Workspace(Path(outcome.output)) as workspace:
        mappings, warnings = preflight(first.output(), partial_in(workspace.folder))
        key = plan.settings_key(request, config)
        with timed(outcome, "survey"):
            made, job = _plan(source, request, job_for, plan.load(workspace.folder / f"{key}.json"), observer)
            plan.save(made, workspace.folder / f"{key}.json")
        _report(made, job, request, outcome, observer)
        findings.warn(warnings, outcome, observer)
        if job.encoding.encode != first.encoding.encode:
            preflight(job.output(), partial_in(workspace.folder))
        segments, end = _segments(job, made, workspace.folder / plan.short_hash(key, made.scan.digest))
        with timed(outcome, "render"):
            _render(job, segments, request, outcome, observer)
        with timed(outcome, "join"):
            observer.stage("Joining")
            if made.stamp != plan.stamp(source) and scan(source, request, observer)[0].digest != made.scan.digest:
                raise SrError(f"{source.name}: changed while it was being read; run the command again")
            join(job, segments, end, mappings, workspace, request.overwrite)


def _plan(
    source: Source, request: Request, job_for: Callable[..., VideoJob], old: Plan | None, observer: Observer
) -> tuple[Plan, VideoJob]:
    stamp = plan.stamp(source)
    if old and stamp and old.stamp == stamp:
        return old, job_for(old.scan, old.noise)
    found, sampler = scan(source, request, observer)
    if old and old.scan.digest == found.digest:  # the same video, copied or touched
        return Plan(plan.VERSION, stamp, found, old.noise, old.segments, old.blurs), job_for(found, old.noise)
    job = job_for(sampler)
    blind = request.command == "blind" and not request.dry_run
    estimates = (
        scene_blurs.estimate_blurs(job, found, blur_output.search_size(request, job.degradation), observer)
        if blind
        else []
    )
    spans, method = scene_blurs.steady_spans(estimates) or [(0, found.frames)], job.config.build(job.degradation)
    segments = [segment for span in spans for segment in plan.split(*span, method, job.fields)]
    return Plan(plan.VERSION, stamp, found, job.degradation.noise, segments, estimates), job


def _report(made: Plan, job: VideoJob, request: Request, outcome: Outcome, observer: Observer) -> None:
    outcome.frames, outcome.segments = made.scan.frames * job.fields, len(made.segments)
    findings.record(job, made.scan.scan_type, outcome, observer)
    if not request.estimate_only:
        findings.warn(findings.scan_warnings(job, made.scan), outcome, observer)
    if made.blurs:
        blur_output.tell(made.blurs, request, outcome, observer)


def _segments(job: VideoJob, made: Plan, stem: Path) -> tuple[list[Segment], int]:
    """The segments, and when the last frame stops being shown."""
    stop = made.scan.times[-1]
    times = list(job.output_times([*pairwise(made.scan.times), (stop, stop)]))
    context = job.config.build(job.degradation).context
    segments = []
    for span in made.segments:
        path, blur = Path(f"{stem}-{span[0]}-{span[1]}.nut"), scene_blurs.kernel_at(made.blurs, sum(span) // 2)
        segments.append(Segment.of(job, made.scan, span, times, context, path, blur))
    return segments, times[-job.fields]


def _render(job: VideoJob, segments: list[Segment], request: Request, outcome: Outcome, observer: Observer) -> None:
    waiting = [segment for segment in segments if not segment.is_finished()]
    outcome.resumed_segments = len(segments) - len(waiting)
    total, left = (sum(len(segment.times) for segment in part) for part in (segments, waiting))
    if outcome.resumed_segments:
        observer.detail(f"{outcome.output}: carrying on after {total - left} of {total} frames")
    observer.stage(Path(outcome.output).name, total, total - left)
    if request.scheduler:
        from vsr_cli.jobs.video.cluster import run_on_cluster

        run_on_cluster(request.scheduler, job, waiting, observer)
    else:
        run_locally(job, waiting, observer)
