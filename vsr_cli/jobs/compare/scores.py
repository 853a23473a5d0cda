"""Run settings on a sample, and measure their speed, PSNR and SSIM."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate import quality
from vsr_cli.jobs.compare.sample import Sample
from vsr_cli.jobs.image.restore import with_condition
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer
from vsr_cli.pipeline.chain import Chain, Schedule
from vsr_cli.pipeline.frame import Planes
from vsr_cli.stages.registry import build_chain
from vsr_cli.stages.repair.survey import needs_survey, survey
from vsr_cli.stages.restore import Restore
from vsr_cli.stages.setup import Setup

_SHOWN_GAIN = 3


@dataclass(frozen=True)
class Score:
    name: str
    method: str
    frames: list[Planes]
    fps: float
    psnr: float | None = None
    ssim: float | None = None


def _chain(config: MethodConfig, sample: Sample) -> Chain:
    """Build the chain that a job with these settings would have, judging the source by the sample."""
    shape = config.output_shape(sample.shape, sample.name, bool(sample.source and sample.source.sideways))
    noise = config.noise(sample.pix_fmt, [sample.frames[i : i + 2] for i in sample.wanted[::4][:3]])
    degradation = config.degradation(sample.pix_fmt, sample.colour, sample.shape, shape, noise)
    degradation = with_condition(config, replace(degradation, still=not sample.source), sample.middle[:1])
    stored = sample.source if sample.stored else None
    setup = Setup(
        settings=config.settings,
        pix_fmt=sample.pix_fmt,
        colour=sample.colour,
        shape=stored.shape if stored else sample.shape,
        rate=stored.rate if stored else sample.rate,
        degradation=degradation,
        build_method=config.build,
        cadence=replace(sample.cadence, deinterlacer=config.deinterlacer),
        crop=sample.crop,
    )
    if needs_survey(config.settings):
        if not sample.source:
            raise UsageError("--repair and --stabilise need the frames before and after, so they are for video")
        setup = replace(setup, damage=survey([sample.source_frames()], setup))
    return build_chain(setup)


def _results(chain: Chain, sample: Sample) -> Iterator[Planes]:
    """Yield what a chain makes of the sample's wanted frames."""
    frames = sample.source_frames()
    schedule, sources = Schedule(chain, [frame.time for frame in frames]), [f.time.source for f in frames if f.wanted]
    read, wanted = schedule.needs([stage.context for stage in chain.stages], range(sources[0], sources[-1] + 1))
    return (frame.planes for frame in chain((frame for frame in frames if frame.time.source in read), wanted))


def taken_out(config: MethodConfig, sample: Sample) -> list[Planes]:
    """Return what the repairs remove from each wanted frame, with its contrast raised, over mid-grey."""
    repaired, plain = (_chain(each, sample).before(Restore) for each in (config, config.having(repair="off")))
    return [
        [np.clip(128 + _SHOWN_GAIN * (before - after), 0, 255) for before, after in zip(*pair, strict=True)]
        for pair in zip(_results(plain, sample), _results(repaired, sample), strict=True)
    ]


def _run(config: MethodConfig, sample: Sample, observer: Observer) -> tuple[list[Planes], float]:
    """Return the wanted frames, and the seconds that each frame of a long input would take."""
    chain = _chain(config, sample)
    method = next(stage.method for stage in chain.stages if isinstance(stage, Restore))
    context = (
        min(method.context[0], sample.wanted.start),
        min(method.context[1], len(sample.frames) - sample.wanted.stop),
    )
    began, results = time.perf_counter(), []
    for planes in _results(chain, sample):
        results.append(planes)
        observer.advance()
    return results, (time.perf_counter() - began) / method.frames_worked(context[0], len(sample.wanted), context[1])


def evaluate(name: str, config: MethodConfig, sample: Sample, reference: Sample | None, observer: Observer) -> Score:
    """Run one candidate on the sample, and score it against the reference if there is one."""
    observer.stage(name, len(sample.wanted))
    frames, seconds = _run(config, sample, observer)
    score = Score(name, config.name, frames, 1 / seconds)
    if reference is None:
        return score
    pairs = [(result[0], reference.frames[i][0]) for result, i in zip(frames, reference.wanted, strict=True)]
    psnr, ssim = (float(np.mean([measure(*pair) for pair in pairs])) for measure in (quality.psnr, quality.ssim))
    return replace(score, psnr=psnr, ssim=ssim)


def check_reference(sample: Sample, reference: Sample, configs: Sequence[MethodConfig]) -> None:
    """Refuse a reference whose length, size or levels differ from those of the results."""
    if reference.total != sample.total:
        raise SrError(
            f"{reference.name}: has {reference.total} frames and {sample.name} has {sample.total}; they must match"
        )
    for config in configs:
        if (
            shape := config.output_shape(sample.shape, sample.name, bool(sample.source and sample.source.sideways))
        ) != reference.shape:
            sizes = [f"{width}x{height}" for height, width in (reference.shape, shape)]
            raise SrError(
                f"{reference.name}: is {sizes[0]} and the result would be {sizes[1]}; set --scale or --size to match"
            )
    if (reference.pix_fmt.family == "rgb") != (sample.pix_fmt.family == "rgb"):
        raise SrError(
            f"{reference.name}: is {reference.pix_fmt.family} and {sample.name} is {sample.pix_fmt.family}, "
            "so their levels differ"
        )
