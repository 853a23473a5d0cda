"""Try settings on a sample: what they make of it, how fast, and how close to a reference."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.errors import SrError
from vsr_cli.estimate import quality
from vsr_cli.jobs.compare.sample import Sample
from vsr_cli.jobs.method_config import Recipe
from vsr_cli.jobs.request import Observer
from vsr_cli.methods.base import Frame, Planes
from vsr_cli.methods.temporal.scenes import restore_all


@dataclass(frozen=True)
class Trial:
    name: str
    method: str
    frames: list[Planes]
    fps: float
    psnr: float | None = None
    ssim: float | None = None


def _run(recipe: Recipe, sample: Sample, observer: Observer) -> tuple[list[Planes], float]:
    """The wanted frames, and the seconds that each frame of a long input would take."""
    shape = recipe.output_shape(sample.shape, sample.name, bool(sample.source and sample.source.sideways))
    noise = recipe.noise(sample.layout, [sample.frames[i : i + 2] for i in sample.wanted[::4][:3]])
    method = recipe.build(recipe.task(sample.layout, sample.colour, sample.shape, shape, noise))
    (before, after), wanted = method.context, sample.wanted
    used = range(max(wanted.start - before, 0), min(wanted.stop + after, len(sample.frames)))
    began, results = time.perf_counter(), []
    for planes in restore_all(method, (Frame(sample.frames[i], i in wanted) for i in used)):
        results.append(planes)
        observer.advance()
    return results, (time.perf_counter() - began) / method.frames_worked(
        used.index(wanted.start), len(wanted), used.stop - wanted.stop
    )


def try_out(name: str, recipe: Recipe, sample: Sample, reference: Sample | None, observer: Observer) -> Trial:
    observer.stage(name, len(sample.wanted))
    frames, seconds = _run(recipe, sample, observer)
    trial = Trial(name, recipe.name, frames, 1 / seconds)
    if reference is None:
        return trial
    pairs = [(result[0], reference.frames[i][0]) for result, i in zip(frames, reference.wanted, strict=True)]
    psnr, ssim = (float(np.mean([measure(*pair) for pair in pairs])) for measure in (quality.psnr, quality.ssim))
    return replace(trial, psnr=psnr, ssim=ssim)


def check_reference(sample: Sample, reference: Sample, recipes: Sequence[Recipe]) -> None:
    if reference.total != sample.total:
        raise SrError(
            f"{reference.name}: has {reference.total} frames and {sample.name} has {sample.total}; they must match"
        )
    for recipe in recipes:
        if (
            shape := recipe.output_shape(sample.shape, sample.name, bool(sample.source and sample.source.sideways))
        ) != reference.shape:
            sizes = [f"{width}x{height}" for height, width in (reference.shape, shape)]
            raise SrError(
                f"{reference.name}: is {sizes[0]} and the result would be {sizes[1]}; set --scale or --size to match"
            )
    if (reference.layout.family == "rgb") != (sample.layout.family == "rgb"):
        raise SrError(
            f"{reference.name}: is {reference.layout.family} and {sample.name} is {sample.layout.family}, "
            "so their levels differ"
        )
