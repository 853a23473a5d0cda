"""Run settings on a sample, and measure their speed, PSNR and SSIM."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.errors import SrError
from vsr_cli.estimate import quality
from vsr_cli.jobs.compare.sample import Sample
from vsr_cli.jobs.image.restore import with_condition
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer
from vsr_cli.methods.base import Frame, Planes
from vsr_cli.methods.temporal.scenes import restore_all


@dataclass(frozen=True)
class Score:
    name: str
    method: str
    frames: list[Planes]
    fps: float
    psnr: float | None = None
    ssim: float | None = None


def _run(config: MethodConfig, sample: Sample, observer: Observer) -> tuple[list[Planes], float]:
    """The wanted frames, and the seconds that each frame of a long input would take."""
    shape = config.output_shape(sample.shape, sample.name, bool(sample.source and sample.source.sideways))
    noise = config.noise(sample.pix_fmt, [sample.frames[i : i + 2] for i in sample.wanted[::4][:3]])
    degradation = config.degradation(sample.pix_fmt, sample.colour, sample.shape, shape, noise)
    method = config.build(with_condition(config, replace(degradation, still=not sample.source), sample.middle[:1]))
    (before, after), wanted = method.context, sample.wanted
    used = range(max(wanted.start - before, 0), min(wanted.stop + after, len(sample.frames)))
    began, results = time.perf_counter(), []
    for planes in restore_all(method, (Frame(sample.frames[i], i in wanted) for i in used)):
        results.append(planes)
        observer.advance()
    return results, (time.perf_counter() - began) / method.frames_worked(
        used.index(wanted.start), len(wanted), used.stop - wanted.stop
    )


def evaluate(name: str, config: MethodConfig, sample: Sample, reference: Sample | None, observer: Observer) -> Score:
    observer.stage(name, len(sample.wanted))
    frames, seconds = _run(config, sample, observer)
    score = Score(name, config.name, frames, 1 / seconds)
    if reference is None:
        return score
    pairs = [(result[0], reference.frames[i][0]) for result, i in zip(frames, reference.wanted, strict=True)]
    psnr, ssim = (float(np.mean([measure(*pair) for pair in pairs])) for measure in (quality.psnr, quality.ssim))
    return replace(score, psnr=psnr, ssim=ssim)


def check_reference(sample: Sample, reference: Sample, configs: Sequence[MethodConfig]) -> None:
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
