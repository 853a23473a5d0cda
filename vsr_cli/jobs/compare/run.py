"""`sr compare`: try several settings on one sample, and show the results side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs.compare.sample import Sample, take_sample
from vsr_cli.jobs.compare.scores import Trial, check_reference, try_out
from vsr_cli.jobs.method_config import Recipe, with_defaults
from vsr_cli.jobs.paths import check_side_output, is_picture
from vsr_cli.jobs.request import PIPE, Observer, Request
from vsr_cli.jobs.video.run import container_for
from vsr_cli.jobs.workspace import Workspace, partial_in, publish, write_whole, writing
from vsr_cli.media.images import drawing, preview
from vsr_cli.media.images.write import format_of
from vsr_cli.methods.base import Planes
from vsr_cli.settings.model import Settings

_PANEL = 480  # the least width of a magnified crop


@dataclass(frozen=True)
class Comparison:
    input: str
    candidates: Mapping[str, Settings]
    output: str | None = None
    reference: str | None = None
    self_test: bool = False
    crop: tuple[int, int, int, int] | None = None  # width, height, left, top of the input as it is shown
    frames: int | None = None


def compare(comparison: Comparison, request: Request, observer: Observer) -> list[dict[str, str | float | None]]:
    """A row for each candidate; best first, where there is a truth to rank them by."""
    name, output = comparison.input, comparison.output
    as_video = output is not None and not is_picture(output)
    if PIPE in (name, output, comparison.reference):
        raise UsageError("sr compare reads and writes files, not pipes")
    if output:
        if as_video and (is_picture(name) or container_for(output, request).muxer == "image2"):
            raise UsageError(f"{output}: name one picture for the sheet" + ", or a video file" * (not is_picture(name)))
        check_side_output(output, [name, comparison.reference or name], request.overwrite)
    recipes = {
        key: Recipe.of(with_defaults(replace(request, settings=s), is_picture(name)))
        for key, s in comparison.candidates.items()
    }
    count = comparison.frames or (50 if as_video else 8)
    whole = sample = take_sample(name, request, count, observer)
    reference = (
        take_sample(comparison.reference, request, count, observer, sample.first) if comparison.reference else None
    )
    if comparison.self_test:
        scale = next(iter(recipes.values())).output_shape(sample.shape, name)[1] / sample.shape[1]
        sample, reference = sample.shrunk(scale)
        recipes = {key: recipe.having(scale=scale, size=None) for key, recipe in recipes.items()}
    if reference:
        check_reference(sample, reference, list(recipes.values()))
    region = _region(whole, comparison.crop, as_video)
    trials, panels = [], []
    for key, recipe in recipes.items():
        trial = try_out(key, recipe, sample, reference, observer)
        label = key + (f"  {trial.psnr:.2f} dB" if trial.psnr else "")
        if output:
            shown = trial.frames if as_video else [trial.frames[len(trial.frames) // 2]]
            panels.append((label, [_crop(planes, whole, region) for planes in shown]))
        trials.append(replace(trial, frames=[]))
    if output and reference:
        shown = [reference.frames[i] for i in reference.wanted] if as_video else [reference.middle]
        panels.append(
            (
                "original" if comparison.self_test else "reference",
                [_crop(planes, whole, region, reference) for planes in shown],
            )
        )
    if output:
        _write(panels, output, whole.rate if as_video else None, request)
    slower = math.prod(whole.shape) / math.prod(sample.shape)  # a self-test runs on fewer pixels than the real job
    return [_row(trial, slower, whole.total) for trial in sorted(trials, key=lambda t: -(t.psnr or 0))]


def _row(trial: Trial, slower: float, total: int) -> dict[str, str | float | None]:
    fps = trial.fps / slower
    scores = {"psnr": trial.psnr and round(trial.psnr, 3), "ssim": trial.ssim and round(trial.ssim, 5)}
    return {
        "name": trial.name,
        "method": trial.method,
        "fps": round(fps, 3),
        "whole_seconds": round(total / fps, 2),
        **scores,
    }


def _shown(planes: Planes, sample: Sample) -> Array:
    return preview.to_screen(
        planes, sample.layout, sample.colour, sample.shape, sample.source.orientation if sample.source else None
    )


def _region(sample: Sample, crop: tuple[int, int, int, int] | None, whole: bool) -> tuple[float, float, float, float]:
    """Left, top, right and bottom, as shares of the picture. Unless told, where there is most fine detail."""
    grey = cv2.cvtColor(_shown(sample.middle, sample), cv2.COLOR_RGB2GRAY).astype(np.float32)
    height, width = grey.shape
    if crop is None and whole:
        return 0, 0, 1, 1
    if crop is None:
        size = min(width, 120), min(height, 90)
        detail = cv2.blur(
            np.abs(cv2.GaussianBlur(grey, (0, 0), 0.7) - cv2.GaussianBlur(grey, (0, 0), 1.6)), size, anchor=(0, 0)
        )
        crop = (*size, *cv2.minMaxLoc(detail[: height - size[1] + 1, : width - size[0] + 1])[3])  # type: ignore[assignment]
    assert crop
    if crop[0] + crop[2] > width or crop[1] + crop[3] > height:
        raise SrError(f"{sample.name}: --crop reaches outside its {width}x{height} pixels")
    return crop[2] / width, crop[3] / height, (crop[0] + crop[2]) / width, (crop[1] + crop[3]) / height


def _crop(planes: Planes, whole: Sample, region: Sequence[float], own: Sample | None = None) -> Array:
    pixels = _shown(planes, own or whole)
    left, top, right, bottom = (
        round(share * side) for share, side in zip(region, pixels.shape[1::-1] * 2, strict=True)
    )
    part = pixels[top : max(bottom, top + 1), left : max(right, left + 1)]
    # Whole pixels, repeated: any interpolation here would flatter or wrong the methods.
    times = max(min(round(_PANEL / max(part.shape)), 16), 1)
    return part.repeat(times, 0).repeat(times, 1)


def _write(panels: list[tuple[str, list[Array]]], output: str, rate: Fraction | None, request: Request) -> None:
    size = panels[0][1][0].shape[1::-1]
    columns = len(panels) if len(panels) < 4 else math.ceil(math.sqrt(len(panels)))
    sheets = (
        drawing.sheet(
            [
                drawing.labelled(cv2.resize(crops[i], size, interpolation=cv2.INTER_NEAREST), label)
                for label, crops in panels
            ],
            columns,
        )
        for i in range(len(panels[0][1]))
    )
    if rate is None:
        write_whole(Path(output), drawing.encode(next(sheets), format_of(output)), request.overwrite)
        return
    with writing(output), Workspace(Path(output)) as workspace:
        partial = partial_in(workspace.folder)
        preview.write_video(sheets, rate, container_for(output, request), partial)
        publish(partial, Path(output), request.overwrite)
