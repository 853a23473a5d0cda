"""What --dry-run says: what the source is, what will be done, and about how long that takes."""

import math
from collections.abc import Iterator, Sequence

from vsr_cli.arrays import Shape
from vsr_cli.estimate.softness import Softness
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.methods.base import Degradation
from vsr_cli.methods.fuse.prefilter import SOFT
from vsr_cli.parallel import threads

_ENCODING, _DEINTERLACING = 0.08, 0.3  # core-seconds for a megapixel, out and in
_SHARP = 0.45  # σ of a sharp picture's own pixels, with their footprint; twice the size has about twice this
_SCANS = {"tff": "interlaced, top field first", "bff": "interlaced, bottom field first", "telecine": "telecined film"}


def duration(seconds: float) -> str:
    count, unit = (seconds, "s") if seconds < 90 else (seconds / 60, "min") if seconds < 5400 else (seconds / 3600, "h")
    return f"{max(round(count, 1 if unit == 'h' else None), 1):g} {unit}"


def _look(shape: Shape, degradation: Degradation, softness: Softness | None) -> Iterator[str]:
    if softness and softness.mean >= SOFT:
        width, height = (
            round(n * _SHARP / math.hypot(_SHARP, s), -1)
            for n, s in zip(shape[::-1], (softness.across, softness.down), strict=True)
        )
        yield f"soft, with the detail of about {width:.0f}x{height:.0f}"
    elif softness:
        yield "sharp"
    if softness and softness.halos:
        yield "with halos from sharpening"
    if sigma := degradation.noise[0].sigma:
        yield f"{'little' if sigma < 2 else 'some' if sigma < 6 else 'heavy'} noise (sigma {sigma:.1f})"


def _action(config: MethodConfig, degradation: Degradation, softnesses: Sequence[Softness]) -> str:
    grid, soft = degradation.grids[0], sum(own.mean >= SOFT for own in softnesses)
    verb = "enlarge" if grid.zoom > 1 else "restore" if config.sharpens else "denoise"
    scenes = f" in {soft} of {len(softnesses)} parts" * (soft < len(softnesses))
    return f"{verb} with {config.name} to {grid.fine[1]}x{grid.fine[0]}" + f", undoing the softness{scenes}" * bool(
        soft
    )


def _lines(source: Sequence[str], steps: Sequence[str], core_seconds: float) -> list[str]:
    time = f"about {duration(1 + core_seconds / threads())} on {threads()} core{'s' * (threads() > 1)}"
    return [f"Source: {'; '.join(source)}.", f"Plan: {'; '.join(steps)}.", f"Time: {time}."]


def of_picture(config: MethodConfig, degradation: Degradation, softness: Softness | None) -> list[str]:
    height, width = shape = degradation.grids[0].coarse
    source = [f"{width}x{height}", *_look(shape, degradation, softness)]
    action = _action(config, degradation, [softness] if softness else [])
    return _lines(source, [action], config.build(degradation).cost * height * width / 1e6)


def of_video(job: VideoJob, scan: Scan) -> list[str]:
    cadence, degradation, frames = job.cadence, job.degradation, job.cadence.starts[-1]
    stops = [*(scene.start for scene in job.softness[1:]), frames]
    longest = max(zip(job.softness, stops, strict=False), key=lambda own: own[1] - own[0].start, default=None)
    film, video = bool(cadence.kinds & set("nmabs")), cadence.deinterlaces or "v" in cadence.kinds
    kind = "a mix of film and interlaced video" if film and video else "soft telecine" if "s" in cadence.kinds else None
    source = [f"{scan.shape[1]}x{scan.shape[0]}, {kind or _SCANS.get(scan.scan_type, 'progressive')}"]
    source += _look(degradation.grids[0].coarse, degradation, longest[0].softness if longest else None)
    source += [f"black bars round {scan.bars}" + ", which --crop auto removes" * (not job.crop)] * bool(scan.bars)
    fusion = video and cadence.deinterlacer != "bwdif"
    steps = ["restore the film's frames"] * film + [f"deinterlace by {'fusion' if fusion else 'bwdif'}"] * video
    steps += [f"crop to {job.crop}"] * bool(job.crop)
    steps.append(_action(job.config, degradation, [scene.softness for scene in job.softness]))
    steps.append(f"write {float(job.timing.rate):.5g} fps")
    each = (
        job.config.build(degradation).cost + _DEINTERLACING * fusion + _ENCODING * math.prod(degradation.grids[0].scale)
    )
    return _lines(source, steps, frames * each * math.prod(degradation.grids[0].coarse) / 1e6)
