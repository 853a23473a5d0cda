"""Run a video job: preflight, scan, plan, render the segments, join them. A dry run stops before rendering."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mode

import msgspec

from vsr_cli.errors import UsageError
from vsr_cli.estimate.condition import load_meter
from vsr_cli.jobs import blurs as blur_output
from vsr_cli.jobs import findings, sidecars, summary
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.jobs.paths import container_for
from vsr_cli.jobs.video.pipe import run_piped
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.parts import row_of
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output import nut
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.losses import Circumstances, losses
from vsr_cli.media.output.mux import Output
from vsr_cli.media.output.preflight import try_video
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.observer import Observer
from vsr_cli.parallel import meanwhile
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.planning import older_formats
from vsr_cli.planning import stored as storing
from vsr_cli.planning.blur_scenes import estimate_blurs, kernel_at, plan_at, steady_spans
from vsr_cli.planning.measures import Measures
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import Plan, make_plan
from vsr_cli.planning.stored import StoredPlan
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.sinks.cluster import run_on_cluster
from vsr_cli.sinks.join import join, with_other_streams
from vsr_cli.sinks.local import run_locally
from vsr_cli.sinks.segment import Segment
from vsr_cli.sinks.video import VideoJob, limits_of_video
from vsr_cli.sinks.workspace import Workspace, partial_in, rehearsal, work_folder, write_whole, writing
from vsr_cli.sources.file import Excerpt, VideoFile, locations
from vsr_cli.sources.file_scan import scan_file
from vsr_cli.sources.scan import guess
from vsr_cli.sources.stamp import changed_while_read, short_hash, stamp_of

_PLACES = "begin", "first", "keys", "checksums", "splices", "later_parts", "changing_sound"
_OTHER_WEIGHTS = "was begun with other weights, so its finished segments are made again, and all of it will look alike"


@dataclass(frozen=True)
class _Planned:
    """A file that has been scanned and planned."""

    source: VideoFile
    job: VideoJob
    stored: StoredPlan


@dataclass(frozen=True)
class _Ready(_Planned):
    """A job that has passed every check, and can be rendered."""

    key: str  # the stored plan's name
    schedule: Schedule
    output: Output
    side_files: list[sidecars.Sidecar]


def run_video(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    """Do what the request asks with one video, and record what happened in `outcome`."""
    container = container_for(outcome.output, request, outcome.input)
    location, *later = locations(outcome.shots or [outcome.input], request)
    with Reader(location, request.salvage) as reader:
        info = row_of(reader.probe(), later, request.salvage)
        if request.fps and info.location.format != "image2" and not info.untimed:
            raise UsageError(
                f"{info.name}: has its own frame times; --fps is for picture sequences and raw streams. "
                f"To change its rate, give --interpolate {float(request.fps):.5g}"
            )
        if reader.pipe or outcome.output == PIPE:
            with writing(outcome.output):
                run_piped(reader, info, request, config, outcome, observer)
            return
    with meanwhile(
        lambda: config.measures and load_meter()
    ):  # loading ONNX Runtime takes as long as asking ffmpeg does
        first = _first_job(info, request, config, container)
    config.build(first.plan.degradation)
    if request.estimate_only:
        _report(_plan(info, request, config, container, None, observer), request, outcome, observer)
        return
    output = Path(outcome.output)
    with writing(outcome.output):
        if request.dry_run:
            with rehearsal(output) as scratch:
                ready = _prepare(info, first, request, config, scratch, outcome, observer)
                findings.tell(ready.job.plan.advice(ready.source), outcome, observer)
        else:
            with Workspace(output) as workspace:
                ready = _prepare(info, first, request, config, workspace.folder, outcome, observer)
                _carry_out(ready, request, workspace, outcome, observer)


def _first_job(info: VideoInfo, request: Request, config: MethodConfig, container: Container) -> VideoJob:
    """Plan from the first frame alone, to refuse wrong sizes, codecs and weights before the input is read through."""
    if config.settings.fit and config.settings.crop == "auto":  # whether it fits depends on the bars
        config = config.having(fit=None, scale=1.0)
    source, limits = VideoFile(info, request, guess(info)), limits_of_video(info, container, config.settings)
    plan = make_plan(source, config, limits, measures=Measures.none(info), findings={})
    return VideoJob.of(plan, request, container, source.scan)


def _tried(job: VideoJob, request: Request, scratch: Path) -> VideoJob:
    """Encode a test frame. If a graphics card refuses the source's pixel format, return a job in plain 4:2:0."""
    try:
        try_video(job.output(), partial_in(scratch))
        return job
    except FfmpegError as refusal:
        encoding, encoder = job.encoding, Encoder.find(job.encoding.program, job.encoding.encoder)
        deep = [encoder.nearest_format(PixelFormat("yuv", depth, (2, 2))) for depth in (encoding.pix_fmt.depth, 8)]
        for name in dict.fromkeys(deep) if encoder.is_hardware and not encoding.format_chosen else ():
            plain = _first_job(job.info, request, job.plan.config.having(pixel_format=name), encoding.container)
            with contextlib.suppress(FfmpegError):
                try_video(plain.output(), partial_in(scratch))
                return plain
        raise refusal


def _prepare(
    info: VideoInfo,
    first: VideoJob,
    request: Request,
    config: MethodConfig,
    scratch: Path,
    outcome: Outcome,
    observer: Observer,
) -> _Ready:
    """Make every check and give every warning that comes before rendering. It writes only to `scratch`."""
    tried, wanted = _tried(first, request, scratch), first.encoding
    if (name := tried.encoding.written_as) != wanted.written_as:
        findings.warn([f"{wanted.encoder} refuses {wanted.written_as} here, so it is given {name}"], outcome, observer)
        config = config.having(pixel_format=name)
    config, key, old = older_formats.find_plan(work_folder(Path(outcome.output)), request, config)
    with timed(outcome, "survey"):
        planned = _plan(info, request, config, wanted.container, old, observer)
        job, stored = planned.job, planned.stored
        write_whole(scratch / f"{key}.json", storing.encoded(stored), overwrite=True)
    schedule = _report(planned, request, outcome, observer)
    if (output := job.output()) != tried.output() or output.kept_streams or job.info.has_chapters:
        output = with_other_streams(output, stored.scan, scratch)
    is_numbered = job.encoding.container.muxer == "image2"
    beside, left = sidecars.plan(outcome.input, outcome.output, request, None if is_numbered else job.output())
    left += [
        f"{path.name} is left behind: only the first part's is kept"
        for name in outcome.shots[1:]
        for path in sidecars.find(name)
    ]
    findings.warn([*losses(output, Circumstances(bool(stored.scan.captions))), *left], outcome, observer)
    if old and old.scan.digest == stored.scan.digest and old.weights != stored.weights:
        findings.warn([_OTHER_WEIGHTS], outcome, observer)
    return _Ready(planned.source, job, stored, key, schedule, output, beside)


def _carry_out(ready: _Ready, request: Request, workspace: Workspace, outcome: Outcome, observer: Observer) -> None:
    """Render the segments that are still missing, join them, and publish the result."""
    job, stored = ready.job, ready.stored
    converts = job.encoding.converted and not job.encoding.encode_at_join
    name = short_hash(ready.key, stored.scan.digest, *older_formats.segment_name_parts(stored, converts))
    segments, end = _segments(ready, request, workspace.folder / name)
    # Advice changes nothing in the job, so the search for it need not hold the rendering up.
    with timed(outcome, "render"), ThreadPoolExecutor(1) as pool:
        advice = pool.submit(job.plan.advice, ready.source) if request.advises else None
        _render(job, segments, request, outcome, observer)
        findings.tell_mended([row for each in segments for row in each.tally], job.plan, outcome, observer)
        findings.tell(advice.result() if advice else [], outcome, observer)
    with timed(outcome, "join"):
        observer.stage("Joining")
        untouched = stored.stamp and stored.stamp == stamp_of(job.info)
        if not untouched and scan_file(ready.source.info, request, observer)[0].digest != stored.scan.digest:
            raise changed_while_read(job.info)
        publish = join(job, ready.output, segments, end, stored.scan, workspace)
        with sidecars.published(ready.side_files, request.keep_dates):
            publish(request.overwrite)


def _plan(
    info: VideoInfo,
    request: Request,
    config: MethodConfig,
    container: Container,
    old: StoredPlan | None,
    observer: Observer,
) -> _Planned:
    """Take up the stored plan if it is of the same video, or else scan the input and make a new one."""
    limits, stamp = limits_of_video(info, container, config.settings), stamp_of(info)
    if not (old and stamp and old.stamp == stamp):
        source = VideoFile.scanned(info, request, observer)
        if not old or old.scan.digest != source.scan.digest:
            plan = make_plan(source, config, limits, observer)
            return _Planned(
                source, VideoJob.of(plan, request, container, source.scan), _new(plan, source, request, observer)
            )
        # It is the same video, copied or touched, so only the places of its frames may have changed.
        places = {name: getattr(source.scan, name) for name in _PLACES}
        old = msgspec.structs.replace(old, scan=msgspec.structs.replace(old.scan, **places), stamp=source.stamp)
    source = VideoFile(info, request, old.scan, stamp=old.stamp)
    plan = make_plan(source, config, limits, observer, old.measures, old.typed_findings())
    plan = older_formats.resumed(plan, old, source)
    weights = storing.weight_hashes(plan) if older_formats.checks_weights(old) else old.weights
    return _Planned(
        source, VideoJob.of(plan, request, container, old.scan), msgspec.structs.replace(old, weights=weights)
    )


def _new(plan: Plan, source: VideoFile, request: Request, observer: Observer) -> StoredPlan:
    """Find any blurs, cut the source into segments, and return all that is to be stored."""
    blurs = []
    if request.command == "blind" and not request.dry_run:
        blurs = estimate_blurs(plan, source, blur_output.search_size(request, plan.degradation), observer)
    spans = steady_spans(blurs) or [(0, source.scan.frames)]
    segments = [segment for span in spans for segment in storing.split(*span, plan_at(plan, blurs, span))]
    found = source.scan, plan.measures, dict(plan.findings)
    return StoredPlan(storing.VERSION, source.stamp, *found, segments, blurs, storing.weight_hashes(plan))


def _report(planned: _Planned, request: Request, outcome: Outcome, observer: Observer) -> Schedule:
    """Tell the user what was found and what is planned. Return the times of all the frames."""
    source, job, stored = planned.source, planned.job, planned.stored
    schedule = Schedule(job.plan.chain, source.times)
    outcome.frames, outcome.segments = len(schedule.output), len(stored.segments)
    plans = [plan_at(job.plan, stored.blurs, span) for span in stored.segments]
    commonest = mode(each.config.name for each in plans)
    usual = replace(job, plan=next(each for each in plans if each.config.name == commonest))
    findings.record(usual, source, outcome, observer)
    outcome.summary = summary.of_video(usual, source) if request.dry_run else []
    if not request.estimate_only:
        findings.warn(findings.scan_warnings(job, source.scan, outcome.frames), outcome, observer)
    if stored.blurs:
        blur_output.tell(stored.blurs, request, outcome, observer)
    return schedule


def _segments(ready: _Ready, request: Request, stem: Path) -> tuple[list[Segment], int]:
    """Return the segments, and the time at which the last frame stops being shown."""
    job, blurs, segments = ready.job, ready.stored.blurs, []
    shown, end = job.clock.schedule(ready.schedule.output, ready.source.end)
    loops = (
        job.info.plays == 0 and job.plan.setup.settings.interpolate != "off" and not (request.start or request.duration)
    )

    def reading(numbers: range, span: tuple[int, int]) -> tuple[Excerpt, list[range]]:
        read, wanted = ready.schedule.needs(plan_at(job.plan, blurs, span).chain.contexts, numbers)
        return ready.source.excerpt(read), wanted

    for span in ready.stored.segments:
        loop_start = reading(range(1), span) if loops and span == ready.stored.segments[-1] else None
        results, path = ready.schedule.results_of(range(*span)), Path(f"{stem}-{span[0]}-{span[1]}.nut")
        times, blur = shown[results.start : results.stop], kernel_at(blurs, sum(span) // 2)
        segments.append(Segment(*reading(range(*span), span), path, times, blur, loop_start))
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
