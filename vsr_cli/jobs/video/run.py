"""Run a video job: preflight, scan, plan, render the segments, join them. A dry run stops before rendering."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import mode

import msgspec

from vsr_cli.errors import UsageError
from vsr_cli.estimate.condition import meter
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import findings, sidecars, summary
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.blind import scenes as scene_blurs
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.paths import container_for
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video import damage, older_formats, plan, repeats
from vsr_cli.jobs.video.job import VideoJob, make_job
from vsr_cli.jobs.video.join import join
from vsr_cli.jobs.video.local import run_locally
from vsr_cli.jobs.video.pipe import run_piped
from vsr_cli.jobs.video.plan import BlurEstimate, Plan
from vsr_cli.jobs.video.scan import guess, scan
from vsr_cli.jobs.video.segment import Segment, source_times
from vsr_cli.jobs.video.source import location_of
from vsr_cli.jobs.video.stamp import changed_while_read, short_hash, stamp_of
from vsr_cli.jobs.workspace import Workspace, partial_in, rehearsal, work_folder, writing
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.output import nut
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.losses import Circumstances, losses
from vsr_cli.media.output.mux import StreamMapping
from vsr_cli.media.output.preflight import preflight
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.parallel import meanwhile
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.stages.damage import Damage

_OTHER_WEIGHTS = "was begun with other weights, so its finished segments are made again, and all of it will look alike"


@dataclass(frozen=True)
class _Ready:
    """A job that has passed every check, and can be rendered."""

    job: VideoJob
    plan: Plan
    key: str  # the plan's name
    schedule: Schedule
    mappings: list[StreamMapping]
    side_files: list[sidecars.Sidecar]


def run_video(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    """Do what the request asks with one video, and record what happened in `outcome`."""
    container = container_for(outcome.output, request, outcome.input)
    with Reader(location_of(outcome.input, request, outcome.shots), request.salvage) as reader:
        source = reader.probe()
        if request.fps and source.location.format != "image2" and not source.untimed:
            raise UsageError(
                f"{source.name}: has its own frame times; --fps is for picture sequences and raw streams. "
                f"To change its rate, give --interpolate {float(request.fps):.5g}"
            )
        if reader.pipe or outcome.output == PIPE:
            with writing(outcome.output):
                run_piped(reader, source, request, config, outcome, observer)
            return
    # A first job, from the first frame alone, refuses wrong sizes, codecs and weights before the input is read through.
    trial = config.having(fit=None, scale=1.0) if config.settings.fit and config.settings.crop == "auto" else config
    with meanwhile(lambda: config.measures and meter()):  # loading ONNX Runtime takes as long as asking ffmpeg does
        silent = (Noise.white(0.0),) * source.pix_fmt.channels
        first = make_job(source, request, trial, container, guess(source), silent)
    config.build(first.degradation)
    first = replace(first, config=config)
    if request.estimate_only:
        _report(*_plan(first, request, None, observer), request, outcome, observer)
        return
    output = Path(outcome.output)
    with writing(outcome.output):
        if request.dry_run:
            with rehearsal(output) as scratch:
                ready = _prepare(first, request, scratch, outcome, observer)
                _record(ready.job, _look_for_advice(ready), outcome, observer)
        else:
            with Workspace(output) as workspace:
                ready = _prepare(first, request, workspace.folder, outcome, observer)
                _carry_out(ready, request, workspace, outcome, observer)


def _tried(
    job: VideoJob, request: Request, scratch: Path, outcome: Outcome, observer: Observer
) -> tuple[VideoJob, list[StreamMapping]]:
    """Encode a test frame. If a graphics card refuses the source's pixel format, return a job in plain 4:2:0."""
    try:
        return job, preflight(job.output(), partial_in(scratch))
    except FfmpegError as refusal:
        encoding, encoder = job.encoding, Encoder.find(job.encoding.program, job.encoding.encoder)
        deep = [encoder.nearest_format(PixelFormat("yuv", depth, (2, 2))) for depth in (encoding.pix_fmt.depth, 8)]
        for name in dict.fromkeys(deep) if encoder.is_hardware and not encoding.format_chosen else ():
            config, noise = job.config.having(pixel_format=name), job.degradation.noise
            plain = make_job(job.source, request, config, encoding.container, guess(job.source), noise)
            with contextlib.suppress(FfmpegError):
                mappings = preflight(plain.output(), partial_in(scratch))
                findings.warn(
                    [f"{encoder.name} refuses {encoding.written_as} here, so it is given {name}"], outcome, observer
                )
                return plain, mappings
        raise refusal


def _prepare(first: VideoJob, request: Request, scratch: Path, outcome: Outcome, observer: Observer) -> _Ready:
    """Make every check and give every warning that comes before rendering. It writes only to `scratch`."""
    first, mappings = _tried(first, request, scratch, outcome, observer)
    config, key, stored = older_formats.find_plan(work_folder(Path(outcome.output)), request, first.config)
    with timed(outcome, "survey"):
        made, job = _plan(replace(first, config=config), request, stored, observer)
        plan.save(made, scratch / f"{key}.json")
    schedule = _report(made, job, request, outcome, observer)
    tried, planned = (
        (each.encoding, each.timing.rate, each.timing.retimed, each.source, each.crop) for each in (first, job)
    )
    if planned != tried:
        mappings = preflight(job.output(), partial_in(scratch))
    is_numbered = job.encoding.container.muxer == "image2"
    beside, left = sidecars.plan(outcome.input, outcome.output, request, None if is_numbered else job.output())
    left += [
        f"{path.name} is left behind: only the first part's is kept"
        for name in outcome.shots[1:]
        for path in sidecars.find(name)
    ]
    findings.warn([*losses(job.output(mappings), Circumstances(bool(made.scan.captions))), *left], outcome, observer)
    if stored and stored.scan.digest == made.scan.digest and stored.weights != made.weights:
        findings.warn([_OTHER_WEIGHTS], outcome, observer)
    return _Ready(job, made, key, schedule, mappings, beside)


def _look_for_advice(ready: _Ready) -> tuple[Damage, Fraction | None]:
    """Return the damage that the video shows, and the rate of the film that it was padded from."""
    return damage.found_for_advice(ready.job, ready.plan.scan), repeats.pattern_for_advice(ready.job, ready.plan.scan)


def _record(job: VideoJob, found: tuple[Damage | None, Fraction | None], outcome: Outcome, observer: Observer) -> None:
    damage.record(job, found[0], outcome, observer)
    repeats.record(job, found[1], outcome, observer)


def _carry_out(ready: _Ready, request: Request, workspace: Workspace, outcome: Outcome, observer: Observer) -> None:
    """Render the segments that are still missing, join them, and publish the result."""
    job, made = ready.job, ready.plan
    name = short_hash(ready.key, made.scan.digest, *older_formats.segment_name_parts(made, job))
    segments, end = _segments(ready, workspace.folder / name)
    # Advice changes nothing in the job, so the search for it need not hold the rendering up.
    with timed(outcome, "render"), ThreadPoolExecutor(1) as pool:
        found = pool.submit(_look_for_advice, ready) if request.advises else None
        _render(job, segments, request, outcome, observer)
        _record(job, found.result() if found else (None, job.retiming.film_rate), outcome, observer)
    with timed(outcome, "join"):
        observer.stage("Joining")
        untouched = made.stamp and made.stamp == stamp_of(job.source)
        if not untouched and scan(job.source, request, observer)[0].digest != made.scan.digest:
            raise changed_while_read(job.source)
        publish = join(job, job.output(ready.mappings), segments, end, made.scan, workspace)
        with sidecars.published(ready.side_files, request.keep_dates):
            publish(request.overwrite)


def _plan(first: VideoJob, request: Request, stored: Plan | None, observer: Observer) -> tuple[Plan, VideoJob]:
    """Take up the stored plan if it is of the same video, or else scan the input and make a new one."""
    source, config, stamp = first.source, first.config, stamp_of(first.source)
    job_for = partial(make_job, source, request, config, first.encoding.container)

    def resumed(old: Plan) -> tuple[Plan, VideoJob]:
        job = older_formats.resumed(job_for(old.scan, old.noise).with_parts(old.parts).with_tune(old.tune), old)
        job = repeats.with_timetable(replace(job, damage=old.damage), old.scan, old.changes)
        weights = plan.weight_hashes(job) if old.version == plan.VERSION else old.weights
        return msgspec.structs.replace(old, stamp=stamp, weights=weights), job

    lacks_splices = stored and stored.scan.spliced and stored.scan.splices is None and source.others
    if stored and stamp and stored.stamp == stamp and not lacks_splices:
        return resumed(stored)
    found, sampler = scan(source, request, observer)
    if stored and stored.scan.digest == found.digest:  # the same video, copied or touched
        places = {name: getattr(found, name) for name in ("begin", "first", "keys", "checksums", "spliced", "splices")}
        return resumed(msgspec.structs.replace(stored, scan=msgspec.structs.replace(stored.scan, **places)))
    job, blurs = job_for(found, config.noise(source.pix_fmt, sampler.runs())).surveyed(sampler), []
    changes = repeats.find_changes(job, found, observer)
    job = repeats.with_timetable(damage.with_damage(job, found), found, changes)
    if request.command == "blind" and not request.dry_run:
        blurs = scene_blurs.estimate_blurs(job, found, blur_output.search_size(request, job.degradation), observer)
    segments = []
    for span in scene_blurs.steady_spans(blurs) or [(0, found.frames)]:
        segments += plan.split(*span, _job_at(job, blurs, span))
    noise, tune, weights = job.degradation.noise, job.degradation.options.tune, plan.weight_hashes(job)
    made = Plan(plan.VERSION, stamp, found, noise, segments, blurs, list(job.parts), tune, weights, job.damage, changes)
    return made, job


def _job_at(job: VideoJob, blurs: list[BlurEstimate], span: tuple[int, int]) -> VideoJob:
    """Return the job with the blur that was found for that range of frames, if any was looked for."""
    return job.with_blur(scene_blurs.kernel_at(blurs, sum(span) // 2)) if blurs else job


def _report(made: Plan, job: VideoJob, request: Request, outcome: Outcome, observer: Observer) -> Schedule:
    """Tell the user what was found and what is planned. Return the times of all the frames."""
    schedule = Schedule(job.chain, source_times(job, made.scan))
    outcome.frames, outcome.segments = len(schedule.output), len(made.segments)
    jobs = [_job_at(job, made.blurs, span) for span in made.segments]
    commonest = mode(each.config.name for each in jobs)
    usual = next(each for each in jobs if each.config.name == commonest)
    findings.record(usual, made.scan, outcome, observer)
    outcome.summary = summary.of_video(usual, made.scan) if request.dry_run else []
    if not request.estimate_only:
        findings.warn(findings.scan_warnings(job, made.scan, outcome.frames), outcome, observer)
        findings.warn(repeats.warnings_of(job, made.scan, made.changes), outcome, observer)
    if made.blurs:
        blur_output.tell(made.blurs, request, outcome, observer)
    return schedule


def _segments(ready: _Ready, stem: Path) -> tuple[list[Segment], int]:
    """Return the segments, and the time at which the last frame stops being shown."""
    job, made, segments = ready.job, ready.plan, []
    shown, end = job.clock.schedule(ready.schedule.output, made.scan.times[-1] * job.source.time_base)
    for span in made.segments:
        segment = Segment.of(made.scan, _job_at(job, made.blurs, span).chain, ready.schedule, range(*span))
        path, blur = Path(f"{stem}-{span[0]}-{span[1]}.nut"), scene_blurs.kernel_at(made.blurs, sum(span) // 2)
        times = shown[segment.results.start : segment.results.stop]
        segments.append(replace(segment, path=path, shown=times, blur=blur, stamp=made.stamp))
    return [segment for segment in segments if segment.times], end


def _render(job: VideoJob, segments: list[Segment], request: Request, outcome: Outcome, observer: Observer) -> None:
    """Render every segment that is not on disk yet, here or on the cluster."""
    waiting = [segment for segment in segments if not segment.is_finished()]
    outcome.resumed_segments = len(segments) - len(waiting)
    total, left = (sum(len(segment.shown) for segment in part) for part in (segments, waiting))
    if outcome.resumed_segments:
        observer.detail(f"{outcome.output}: carrying on after {total - left} of {total} frames")
    observer.stage(Path(outcome.output).name, total, total - left)
    if request.scheduler:
        from vsr_cli.jobs.video.cluster import run_on_cluster

        run_on_cluster(request.scheduler, job, waiting, observer)
    else:
        run_locally(job, waiting, observer)
    # Another ffmpeg or another release may have encoded some of them differently.
    if len({nut.parameters(segment.path) for segment in segments}) > 1:
        observer.detail(f"{outcome.output}: some segments were encoded differently, and are made again")
        made_here = bool(waiting) and not request.scheduler
        sample = waiting[0] if made_here else segments[-1]
        run_locally(job, [] if made_here else [sample], Observer())
        unlike = [segment for segment in segments if nut.parameters(segment.path) != nut.parameters(sample.path)]
        outcome.resumed_segments -= len({segment.path for segment in unlike} - {segment.path for segment in waiting})
        run_locally(job, unlike, Observer())
