"""A job that reads or writes a pipe: one pass, straight to the output."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from vsr_cli.errors import UsageError
from vsr_cli.jobs import blurs as blur_output
from vsr_cli.jobs import findings, sidecars, summary
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.jobs.paths import container_for
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output.losses import Circumstances, losses
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.preflight import preflight
from vsr_cli.observer import Observer
from vsr_cli.pipeline.frame import Frame
from vsr_cli.planning.blur_scenes import BlurEstimate, estimate_blurs, plan_at, steady_spans
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import Plan, make_plan
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.sinks.join import Target, with_other_streams
from vsr_cli.sinks.stream import write_stream
from vsr_cli.sinks.video import VideoJob, limits_of_video
from vsr_cli.sinks.workspace import Workspace, rehearsal
from vsr_cli.sources.base import Results, Source
from vsr_cli.sources.file import VideoFile
from vsr_cli.sources.pipe import PipedVideo
from vsr_cli.stages.repair.tally import tally_of
from vsr_cli.stages.restore import Restore

_FOR_BLUR = 12  # frames at the end of a pipe's head


def _blind_results(plan: Plan, source: Source, blurs: Sequence[BlurEstimate]) -> Iterator[Frame]:
    parts = (Results(source, plan_at(plan, blurs, span).chain).of(range(*span)) for span in steady_spans(blurs))
    return chain.from_iterable(parts)


def run_piped(
    reader: Reader, info: VideoInfo, request: Request, config: MethodConfig, outcome: Outcome, observer: Observer
) -> None:
    """Plan a pipe by its first frames, or a file by all of them, and then pass it through the chain to the output."""
    container = container_for(outcome.output, request, outcome.input)
    if request.scheduler:
        raise UsageError("a pipe is one segment, so it cannot be shared out with --scheduler")
    if outcome.output == PIPE and container.muxer == "nut" and not config.settings.codec:
        config = config.having(codec="rawvideo")
    reader.keep_others &= not container.video_only
    limits = limits_of_video(info, container, config.settings)
    piped = PipedVideo(reader, info, request, limits.has_one_rate) if reader.pipe else None
    source, blurs = piped or VideoFile.scanned(info, request, observer), []
    plan = make_plan(source, config, limits, observer)
    if request.command == "blind" and not request.dry_run and piped:
        pictures = Results(source, plan.chain.before(Restore)).of(range(source.scan.frames))
        lumas = [frame.planes[0] for frame in pictures][-_FOR_BLUR:]
        plan = plan.with_blur(blur_output.of_frames(lumas, plan.degradation, request, outcome, observer))
    elif request.command == "blind" and not request.dry_run:
        blurs = estimate_blurs(plan, source, blur_output.search_size(request, plan.degradation), observer)
        blur_output.tell(blurs, request, outcome, observer)
    job = VideoJob.of(plan, request, container, source.scan, outcome.output == PIPE)
    findings.record(job, source, outcome, observer)
    findings.tell(plan.advice(source) if request.advises else [], outcome, observer)
    outcome.segments, outcome.summary = 1, summary.of_video(job, source) if request.dry_run else []
    if request.estimate_only:
        return

    with ExitStack() as stack:
        scratch, remux = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sr-"))), None
        if piped:
            remux = (
                PipeRemux(reader, job.output(), piped.timeline.placements[0].splices) if reader.keep_others else None
            )
            output = preflight(job.output(), scratch / "trial", {}, False, remux)
        else:
            output = with_other_streams(job.output(), source.scan, scratch)
        left = sidecars.plan(outcome.input, outcome.output, request, None)[1]
        has_captions = piped.has_captions if piped else bool(source.scan.captions)
        known = Circumstances(has_captions, bool(piped), outcome.output == PIPE)
        findings.warn([*losses(output, known), *left], outcome, observer)
        if request.dry_run:
            if outcome.output != PIPE:
                stack.enter_context(rehearsal(Path(outcome.output)))
            return
        target = None if outcome.output == PIPE else Target(job, stack.enter_context(Workspace(Path(outcome.output))))
        observer.stage(outcome.output if target else info.name)
        with findings.timed(outcome, "render"):
            arguments, stages = target.arguments if target else ["pipe:1"], plan.chain
            results = _blind_results(plan, source, blurs) if blurs else stages(source.all_frames())
            outcome.frames = write_stream(job, source, results, output, arguments, remux, observer)
        findings.tell_mended([] if blurs else tally_of(stages), plan, outcome, observer)
        if target:
            target.publish(outcome.frames, request.overwrite)
    if reader.damaged or source.scan.damaged:
        findings.warn([findings.salvaged(outcome.frames)], outcome, observer)
