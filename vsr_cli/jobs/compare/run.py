"""`sr compare`: try several settings on one sample, and show the results side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import msgspec

from vsr_cli.arrays import Array
from vsr_cli.errors import UsageError
from vsr_cli.jobs.compare import page, sheet
from vsr_cli.jobs.compare.region import Region, narrowed
from vsr_cli.jobs.compare.sample import ANY_ASPECT, Sample, shrunk, take_reference, take_sample
from vsr_cli.jobs.compare.scores import Score, check_reference, evaluate, taken_out
from vsr_cli.jobs.paths import check_side_output, container_for, is_picture
from vsr_cli.jobs.summary import duration
from vsr_cli.methods.base import Planes
from vsr_cli.observer import Observer
from vsr_cli.parallel import ordered_map
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import make_plan
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import PIPE, Request


@dataclass(frozen=True)
class Comparison:
    input: str
    candidates: Mapping[str, Settings]
    flags: Mapping[str, Sequence[str]]  # that give each candidate
    output: str | None = None
    reference: str | None = None
    self_test: bool = False
    crop: tuple[int, int, int, int] | None = None  # width, height, left, top of the input as it is shown
    frames: int | None = None


def compare(comparison: Comparison, request: Request, observer: Observer) -> list[dict[str, str | float | None]]:
    """Run a comparison, write its output, and return a row for each candidate.

    With a truth to rank by, the best is first.
    """
    name, output = comparison.input, comparison.output
    as_page = output is not None and output.lower().endswith(page.SUFFIXES)
    as_video = output is not None and not as_page and not is_picture(output)
    if PIPE in (name, output, comparison.reference):
        raise UsageError("sr compare reads and writes files, not pipes")
    if output:
        if as_video and (is_picture(name) or container_for(output, request).muxer == "image2"):
            raise UsageError(
                f"{output}: name one picture for the sheet" + (", or a video file" if not is_picture(name) else "")
            )
        check_side_output(output, [name, comparison.reference or name], request.overwrite)
    configs = {
        key: MethodConfig.for_request(replace(request, settings=s), is_picture(name))
        for key, s in comparison.candidates.items()
    }
    # Candidates are compared pixel for pixel and frame for frame, so they share one crop and keep the source's rate.
    crop = next((config.settings.crop for config in configs.values() if config.settings.crop != "off"), "off")
    shared: dict[str, Any] = {"crop": crop, "dedupe": False, "interpolate": "off", "pad": False}
    count, reference = comparison.frames or (50 if as_video else 8), None
    cropping = replace(request, settings=msgspec.structs.replace(request.settings, crop=crop))
    whole = sample = take_sample(name, cropping, count, observer, reads_all=bool(comparison.reference))
    if comparison.reference:
        reference = take_reference(comparison.reference, request, sample, observer)
    if comparison.self_test:
        scale = next(iter(configs.values())).output_shape(sample.format.shape, name)[1] / sample.format.shape[1]
        sample, reference = shrunk(sample, cropping.settings, scale)
        shared |= {"scale": scale, "size": None, "fit": None, "crop": "off", "square_pixels": False}
    plans = {key: make_plan(sample.source, config.having(**shared), ANY_ASPECT) for key, config in configs.items()}
    if reference:
        check_reference(sample, reference, (plan.shape for plan in plans.values()))
    most = page.shown_size(whole.format.shape) if as_page else None if as_video else sheet.DETAIL
    region = sheet.choose_region(whole, comparison.crop, most)
    scores, panels, shown_repairs = [], [], set()
    slower = math.prod(whole.format.shape) / math.prod(sample.format.shape)  # a self-test runs on fewer pixels

    def views(frames: Sequence[Planes], source: Sample, region: Region = region) -> list[Array]:
        chosen = frames if as_video or as_page else [frames[len(frames) // 2]]
        return list(ordered_map(lambda planes: sheet.cropped(planes, source, region), chosen if output else []))

    for key, plan in plans.items():
        config = plan.config
        part, within, share = narrowed(plan, sample, region) if output and not reference else (plan, region, 1)
        score = evaluate(key, part, sample, reference, observer)
        score = replace(score, fps=score.fps * share)
        about = f"{score.psnr:.2f} dB; " if score.psnr else ""
        about += f"about {duration(whole.total * slower / score.fps)} for the whole input, without encoding"
        command = page.command_for(name, is_picture(name), comparison.flags[key])
        label = key + (f"  {score.psnr:.2f} dB" if score.psnr and not as_page else "")
        panels.append(page.Candidate(label, views(score.frames, whole, within), about, command))
        if output and config.settings.repair != "off" and config.settings.repair not in shown_repairs:
            shown_repairs.add(config.settings.repair)
            size = panels[-1].frames[0].shape[1::-1]  # it is on the source's grid, and the page has one size for all
            removed = [cv2.resize(view, size) for view in views(taken_out(plan, sample), whole)]
            panels.append(page.Candidate(f"taken out by {key}", removed))
        scores.append(replace(score, frames=[]))
    if reference:
        truth = views(reference.pictures, reference)
        panels.append(page.Candidate("original" if comparison.self_test else "reference", truth))
    if output and as_page:
        page.write(name, panels, whole.format.rate, output, request.overwrite)
    elif output:
        sheet.write(
            [(panel.name, panel.frames) for panel in panels], output, whole.format.rate if as_video else None, request
        )
    return [_row(score, slower, whole.total) for score in sorted(scores, key=lambda t: -(t.psnr or 0))]


def _row(score: Score, slower: float, total: int) -> dict[str, str | float | None]:
    fps = score.fps / slower
    scores = {"psnr": score.psnr and round(score.psnr, 3), "ssim": score.ssim and round(score.ssim, 5)}
    return {
        "name": score.name,
        "method": score.method,
        "fps": round(fps, 3),
        "whole_seconds": round(total / fps, 2),
        **scores,
    }
