"""One video from start to finish: survey, plan, rehearse, render the segments, join them."""

from collections import Counter
from itertools import pairwise
from pathlib import Path

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import findings
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.blind import scenes as scene_blurs
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.method_config import Recipe
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video import plan
from vsr_cli.jobs.video.job import Job
from vsr_cli.jobs.video.join import join
from vsr_cli.jobs.video.local import run_here
from vsr_cli.jobs.video.order import Order
from vsr_cli.jobs.video.pipe import run_streaming
from vsr_cli.jobs.video.plan import Plan
from vsr_cli.jobs.video.scan import Inspection, survey
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.jobs.workspace import Workspace, partial_in, writing
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import locate
from vsr_cli.media.output.containers import CONTAINERS, SEQUENCES, Container
from vsr_cli.media.output.preflight import rehearse
from vsr_cli.media.sequences import is_pattern


def container_for(output: str, request: Request) -> Container:
    suffix = (request.format or "y4m" if output == PIPE else Path(output).suffix[1:]).lower()
    if is_pattern(output):
        return SEQUENCES[suffix]
    if suffix in SEQUENCES:
        raise UsageError(
            f"{output}: a video needs a numbered name such as frame%05d.{suffix} to be written as pictures"
        )
    if suffix not in CONTAINERS:
        raise UsageError(
            f"{output}: not a video format that sr writes; use one of {', '.join(CONTAINERS)}, "
            "or end a folder's name with /"
        )
    return CONTAINERS[suffix]


def run_video(request: Request, recipe: Recipe, outcome: Outcome, observer: Observer) -> None:
    container = CONTAINERS["y4m"] if request.estimate_only else container_for(outcome.output, request)
    with Reader(locate(outcome.input, request.fps, request.ffmpeg), request.salvage) as reader:
        source = reader.describe()
        if request.fps and source.location.format is None:
            raise UsageError(f"{source.name}: has its own frame times; --fps is for picture sequences")
        order = Order(source, request, recipe, container)
        if reader.pipe or outcome.output == PIPE:
            with writing(outcome.output):
                run_streaming(reader, order, outcome, observer)
            return
    # A first job, from the first frame alone, refuses wrong sizes, codecs and weights before the input is read through.
    first = order.job(Inspection(source, shapes=Counter([source.shape])), (Noise.white(0.0),) * source.layout.channels)
    recipe.build(first.task)
    if request.dry_run or request.estimate_only:
        _tell(*_plan(order, None, observer), request, outcome, observer)
        return
    with writing(outcome.output), Workspace(Path(outcome.output)) as workspace:
        passengers, warnings = rehearse(first.source, first.encoding, first.timing, partial_in(workspace.folder))
        key = plan.settings_key(request, recipe)
        with timed(outcome, "survey"):
            made, job = _plan(order, plan.load(workspace.folder / f"{key}.json"), observer)
            plan.save(made, workspace.folder / f"{key}.json")
        _tell(made, job, request, outcome, observer)
        findings.warn(warnings, outcome, observer)
        if job.encoding.encode != first.encoding.encode:
            rehearse(job.source, job.encoding, job.timing, partial_in(workspace.folder))
        segments, end = _segments(job, made, workspace.folder / plan.short_hash(key, made.survey.digest))
        with timed(outcome, "render"):
            _render(job, segments, request, outcome, observer)
        with timed(outcome, "join"):
            observer.stage("Joining")
            if made.stamp != plan.stamp(source) and survey(source, request, observer)[0].digest != made.survey.digest:
                raise SrError(f"{source.name}: changed while it was being read; run the command again")
            join(job, segments, end, passengers, workspace, request.overwrite)


def _plan(order: Order, old: Plan | None, observer: Observer) -> tuple[Plan, Job]:
    stamp, request = plan.stamp(order.source), order.request
    if old and stamp and old.stamp == stamp:
        return old, order.job(old.survey, old.noise)
    found, inspection = survey(order.source, request, observer)
    if old and old.survey.digest == found.digest:  # the same video, copied or touched
        return Plan(plan.VERSION, stamp, found, old.noise, old.segments, old.blurs), order.job(found, old.noise)
    job = order.job(found, order.noise(inspection))
    blind = request.command == "blind" and not request.dry_run
    knots = scene_blurs.find_knots(job, found, blur_output.search_size(request, job.task), observer) if blind else []
    spans, method = scene_blurs.steady_spans(knots) or [(0, found.frames)], job.recipe.build(job.task)
    segments = [segment for span in spans for segment in plan.split(*span, method, job.fields)]
    return Plan(plan.VERSION, stamp, found, job.task.noise, segments, knots), job


def _tell(made: Plan, job: Job, request: Request, outcome: Outcome, observer: Observer) -> None:
    outcome.frames, outcome.segments = made.survey.frames * job.fields, len(made.segments)
    findings.record(job, made.survey.scan, outcome, observer)
    if not request.estimate_only:
        findings.warn(findings.survey_warnings(job, made.survey), outcome, observer)
    if made.blurs:
        blur_output.tell(made.blurs, request, outcome, observer)


def _segments(job: Job, made: Plan, stem: Path) -> tuple[list[Segment], int]:
    """The segments, and when the last frame stops being shown."""
    stop = made.survey.times[-1]
    times = list(job.output_times([*pairwise(made.survey.times), (stop, stop)]))
    context = job.recipe.build(job.task).context
    segments = []
    for span in made.segments:
        path, blur = Path(f"{stem}-{span[0]}-{span[1]}.nut"), scene_blurs.kernel_at(made.blurs, sum(span) // 2)
        segments.append(Segment.of(job, made.survey, span, times, context, path, blur))
    return segments, times[-job.fields]


def _render(job: Job, segments: list[Segment], request: Request, outcome: Outcome, observer: Observer) -> None:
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
        run_here(job, waiting, observer)
