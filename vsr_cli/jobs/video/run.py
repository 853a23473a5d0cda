"""Run a video job: preflight, scan, plan, render the segments, join them."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any

import msgspec

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.condition import meter
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import findings, sidecars, summary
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
from vsr_cli.jobs.video.plan import BlurEstimate, Plan
from vsr_cli.jobs.video.scan import guess, scan
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.jobs.workspace import Workspace, partial_in, writing
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import locate
from vsr_cli.media.output import nut
from vsr_cli.media.output.losses import Circumstances, losses, losses_of_pictures
from vsr_cli.media.output.preflight import preflight
from vsr_cli.methods.base import Method
from vsr_cli.parallel import meanwhile


def run_video(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    container = container_for(outcome.output, request, outcome.input)
    with Reader(locate(outcome.input, request.fps, request.ffmpeg, request.title), request.salvage) as reader:
        source = reader.probe()
        if request.fps and source.location.format != "image2" and not source.untimed:
            raise UsageError(f"{source.name}: has its own frame times; --fps is for picture sequences and raw streams")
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
    if request.dry_run or request.estimate_only:
        _report(*_plan(replace(first, config=config), request, None, observer), request, outcome, observer)
        return
    with writing(outcome.output), Workspace(Path(outcome.output)) as workspace:
        mappings = preflight(first.output(), partial_in(workspace.folder))
        config, key, old = plan.find(workspace.folder, request, config)
        with timed(outcome, "survey"):
            made, job = _plan(replace(first, config=config), request, old, observer)
            plan.save(made, workspace.folder / f"{key}.json")
        _report(made, job, request, outcome, observer)
        if (job.encoding, job.timing.rate, job.source, job.crop) != (
            first.encoding,
            first.timing.rate,
            first.source,
            first.crop,
        ):
            mappings = preflight(job.output(), partial_in(workspace.folder))
        beside, left = sidecars.plan(outcome.input, outcome.output, request, container.muxer == "image2")
        findings.warn(
            [*losses(job.output(mappings), Circumstances(bool(made.scan.captions))), *left], outcome, observer
        )
        # Format 1 did not convert colours, so its segments will not do where that is now needed.
        stale = made.version == 1 and job.encoding.converted and not job.encoding.encode_at_join
        segments, end = _segments(job, made, workspace.folder / plan.short_hash(key, made.scan.digest, *[1] * stale))
        with timed(outcome, "render"):
            _render(job, segments, request, outcome, observer)
        with timed(outcome, "join"):
            observer.stage("Joining")
            if (
                made.stamp != (plan.stamp(source) or None)
                and scan(source, request, observer)[0].digest != made.scan.digest
            ):
                raise SrError(f"{source.name}: changed while it was being read; run the command again")
            captions = [(job.clock.time(time), data) for time, data in made.scan.captions]
            join(job, job.output(mappings), segments, end, captions, workspace, request.overwrite)
            sidecars.copy(beside, request.keep_dates)


def _plan(first: VideoJob, request: Request, old: Plan | None, observer: Observer) -> tuple[Plan, VideoJob]:
    source, config, stamp = first.source, first.config, plan.stamp(first.source)
    job_for = partial(make_job, source, request, config, first.encoding.container)

    def resumed(stored: Plan) -> tuple[Plan, VideoJob]:
        job = job_for(stored.scan, stored.noise).with_parts(stored.parts).with_tune(stored.tune)
        job = replace(job, fixed=stored.version < 3)
        return msgspec.structs.replace(stored, stamp=stamp), job.with_bwdif() if stored.version == 1 else job

    if old and stamp and old.stamp == stamp:
        return resumed(old)
    found, sampler = scan(source, request, observer)
    if old and old.scan.digest == found.digest:  # the same video, copied or touched
        old.scan.begin, old.scan.first, old.scan.keys = found.begin, found.first, found.keys
        return resumed(old)
    job, blurs = job_for(found, config.noise(source.pix_fmt, sampler.runs())).surveyed(sampler), []
    if request.command == "blind" and not request.dry_run:
        blurs = scene_blurs.estimate_blurs(job, found, blur_output.search_size(request, job.degradation), observer)
    segments = []
    for span in scene_blurs.steady_spans(blurs) or [(0, found.frames)]:
        segments += plan.split(*span, _method(job, blurs, span), job.cadence)
    noise, tune = job.degradation.noise, job.degradation.options.tune
    return Plan(plan.VERSION, stamp, found, noise, segments, blurs, list(job.parts), tune), job


def _job_at(job: VideoJob, blurs: list[BlurEstimate], span: tuple[int, int]) -> VideoJob:
    return job.with_blur(scene_blurs.kernel_at(blurs, sum(span) // 2)) if blurs else job


def _method(job: VideoJob, blurs: list[BlurEstimate], span: tuple[int, int]) -> Method[Any]:
    own = _job_at(job, blurs, span)
    return own.config.build(own.degradation)


def _report(made: Plan, job: VideoJob, request: Request, outcome: Outcome, observer: Observer) -> None:
    outcome.frames, outcome.segments = job.cadence.starts[-1], len(made.segments)
    methods = [_job_at(job, made.blurs, span) for span in made.segments]
    commonest = mode(own.config.name for own in methods)
    usual = next(own for own in methods if own.config.name == commonest)
    findings.record(usual, made.scan, outcome, observer)
    outcome.summary = summary.of_video(usual, made.scan) if request.dry_run else []
    if request.dry_run:
        findings.warn(losses_of_pictures(job.output(), False), outcome, observer)
    if not request.estimate_only:
        findings.warn(findings.scan_warnings(job, made.scan), outcome, observer)
    if made.blurs:
        blur_output.tell(made.blurs, request, outcome, observer)


def _segments(job: VideoJob, made: Plan, stem: Path) -> tuple[list[Segment], int]:
    """The segments, and when the last frame stops being shown."""
    bounds = made.scan.times
    (shown, end), segments = (
        job.clock.schedule(zip(bounds, bounds[1:], job.cadence.codes, strict=False), bounds[-1]),
        [],
    )
    for span in made.segments:
        segment = Segment.of(job, made.scan, span, _method(job, made.blurs, span).context)
        path, blur = Path(f"{stem}-{span[0]}-{span[1]}.nut"), scene_blurs.kernel_at(made.blurs, sum(span) // 2)
        segments.append(replace(segment, path=path, shown=shown[segment.wanted.start : segment.wanted.stop], blur=blur))
    return [segment for segment in segments if segment.times], end


def _render(job: VideoJob, segments: list[Segment], request: Request, outcome: Outcome, observer: Observer) -> None:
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
        sample = waiting[0] if waiting and not request.scheduler else segments[-1]
        run_locally(job, [sample] * (not waiting or bool(request.scheduler)), Observer())
        unlike = [own for own in segments if nut.parameters(own.path) != nut.parameters(sample.path)]
        outcome.resumed_segments -= sum(own.path not in {other.path for other in waiting} for own in unlike)
        run_locally(job, unlike, Observer())
