"""Run settings on a sample, and measure their speed, PSNR and SSIM."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError
from vsr_cli.estimate import quality
from vsr_cli.jobs.compare.sample import Sample
from vsr_cli.observer import Observer
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.pipeline.frame import Planes
from vsr_cli.planning.plan import Plan
from vsr_cli.sources.base import Results
from vsr_cli.stages.repair.bleed import ColourBleed
from vsr_cli.stages.repair.colour_noise import ColourNoise
from vsr_cli.stages.repair.flicker import Flicker
from vsr_cli.stages.repair.jitter import Jitter
from vsr_cli.stages.restore import Restore

_WHOLE_PICTURE = ColourBleed, ColourNoise, Flicker, Jitter
_SHOWN_GAIN = 3


@dataclass(frozen=True)
class Score:
    name: str
    method: str
    frames: list[Planes]
    fps: float
    psnr: float | None = None
    ssim: float | None = None


def taken_out(plan: Plan, sample: Sample) -> list[Planes]:
    """Return what the repairs paint over in each picture of the sample, with its contrast raised, over mid-grey.

    Those that change all of a picture are left out, or it would show the scene itself.
    """
    painting = [stage for stage in plan.chain.before(Restore).stages if not isinstance(stage, _WHOLE_PICTURE)]
    repaired = Results(sample.source, replace(plan.chain, stages=painting)).of(sample.numbers)
    return [
        [
            np.clip(128 + _SHOWN_GAIN * (before - after), 0, 255)
            for before, after in zip(planes, frame.planes, strict=False)
        ]
        for planes, frame in zip(sample.pictures, repaired, strict=True)
    ]


def _run(plan: Plan, sample: Sample, observer: Observer) -> tuple[list[Planes], float]:
    """Return the sample's results, and the seconds that each frame of a long input would take."""
    chain, channels = plan.chain, sample.format.pix_fmt.channels
    schedule, method = Schedule(chain, sample.source.times), chain.stage_of(Restore).method
    read, wanted = schedule.needs(chain.contexts, sample.numbers)
    shown = schedule.results_of(sample.numbers)
    before, after = min(method.context[0], shown.start), min(method.context[1], len(schedule.output) - shown.stop)
    # Decoding is left out of the time, since most of it would be the seek.
    frames, results = deque(sample.source.frames(read)), []
    began = time.perf_counter()
    for frame in chain((frames.popleft() for _ in range(len(frames))), wanted):
        results.append(frame.planes[:channels])
        observer.advance()
    return results, (time.perf_counter() - began) / method.frames_worked(before, len(shown), after)


def evaluate(name: str, plan: Plan, sample: Sample, reference: Sample | None, observer: Observer) -> Score:
    """Run one candidate on the sample, and score it against the reference if there is one."""
    observer.stage(name, len(sample.pictures))
    frames, seconds = _run(plan, sample, observer)
    score = Score(name, plan.config.name, frames, 1 / seconds)
    if reference is None:
        return score
    pairs = [(result[0], truth[0]) for result, truth in zip(frames, reference.pictures, strict=True)]
    psnr, ssim = (float(np.mean([measure(*pair) for pair in pairs])) for measure in (quality.psnr, quality.ssim))
    return replace(score, psnr=psnr, ssim=ssim)


def check_reference(sample: Sample, reference: Sample, shapes: Iterable[Shape]) -> None:
    """Refuse a reference whose size or levels differ from those of the results."""
    own, true = sample.format, reference.format
    if shape := next((shape for shape in shapes if shape != true.shape), None):
        sizes = [f"{width}x{height}" for height, width in (true.shape, shape)]
        raise SrError(f"{true.name}: is {sizes[0]} and the result would be {sizes[1]}; set --scale or --size to match")
    if (true.pix_fmt.family == "rgb") != (own.pix_fmt.family == "rgb"):
        raise SrError(
            f"{true.name}: is {true.pix_fmt.family} and {own.name} is {own.pix_fmt.family}, so their levels differ"
        )
