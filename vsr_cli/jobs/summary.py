"""What --dry-run says: what the source is, what will be done, and about how long that takes."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from vsr_cli.arrays import Shape
from vsr_cli.estimate.softness import SOFT, Softness
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.media.input import disc
from vsr_cli.media.input.location import Location
from vsr_cli.methods.base import Degradation
from vsr_cli.networks.pace import other_slowness, slowness
from vsr_cli.parallel import threads

_ENCODING, _DEINTERLACING = 0.1, 0.3  # core-seconds for a megapixel, out and in
_START_UP, _DEEP = 2, 2  # seconds; and how much longer more than 8 bits take to encode
_SHARP = 0.45  # σ of a sharp picture's own pixels, with their footprint; twice the size has about twice this
_SCANS = {"tff": "interlaced, top field first", "bff": "interlaced, bottom field first", "telecine": "telecined film"}


def duration(seconds: float) -> str:
    count, unit = (seconds, "s") if seconds < 90 else (seconds / 60, "min") if seconds < 5400 else (seconds / 3600, "h")
    return f"{max(round(count, 1 if unit == 'h' else None), 1):g} {unit}"


def _look(shape: Shape, degradation: Degradation) -> Iterator[str]:
    found = degradation.condition
    softness = found and found.softness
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
    if found and found.compressed == 1:
        error = math.expm1(found.compression)
        yield f"{'light' if error < 3 else 'moderate' if error < 6 else 'heavy'} compression (error {error:.1f})"
    if sigma := degradation.noise[0].sigma:
        yield f"{'little' if sigma < 2 else 'some' if sigma < 6 else 'heavy'} noise (sigma {sigma:.1f})"


def _action(config: MethodConfig, degradation: Degradation, softnesses: Sequence[Softness]) -> str:
    grid = degradation.grids[0]
    soft = sum(own.mean >= SOFT for own in softnesses) * bool(degradation.options.sharpen and degradation.blur is None)
    verb = "enlarge" if grid.zoom > 1 else "restore" if config.sharpens else "denoise"
    undoing = f", undoing the softness{f' in {soft} of {len(softnesses)} parts' * (soft < len(softnesses))}" * bool(
        soft
    )
    return f"{verb} with {config.name} to {grid.fine[1]}x{grid.fine[0]}{undoing}"


def _weights(config: MethodConfig, degradation: Degradation) -> list[str]:
    method = config.build(degradation)
    return [f"Weights: {', '.join(method.weights)} (tune {method.tune})."] * bool(method.weights)


def _titles(location: Location) -> list[str]:
    titles = disc.titles(Path(location.path).parent) if location.title else []
    listed = (f"{own.number} ({duration(own.seconds)}{', chosen' * (own.number == location.title)})" for own in titles)
    return [f"Titles: {', '.join(listed)}."] * bool(titles)


def _lines(source: Sequence[str], steps: Sequence[str], core_seconds: float) -> list[str]:
    seconds = _START_UP * other_slowness() + core_seconds / threads()
    time = f"about {duration(seconds)} on {threads()} core{'s' * (threads() > 1)}"
    return [f"Source: {'; '.join(source)}.", f"Plan: {'; '.join(steps)}.", f"Time: {time}."]


def of_picture(config: MethodConfig, degradation: Degradation) -> list[str]:
    height, width = shape = degradation.grids[0].coarse
    source = [f"{width}x{height}", *_look(shape, degradation)]
    action = _action(config, degradation, [degradation.condition.softness] if degradation.condition else [])
    seconds = config.build(degradation).seconds * height * width / 1e6
    return _lines(source, [action], seconds) + _weights(config, degradation)


def of_video(job: VideoJob, scan: Scan) -> list[str]:
    cadence, degradation, frames = job.cadence, job.degradation, job.cadence.starts[-1]
    film, video = bool(cadence.kinds & set("nmabs")), cadence.deinterlaces or "v" in cadence.kinds
    kind = "a mix of film and interlaced video" if film and video else "soft telecine" if "s" in cadence.kinds else None
    source = [f"{scan.shape[1]}x{scan.shape[0]}, {kind or _SCANS.get(scan.scan_type, 'progressive')}"]
    source += _look(degradation.grids[0].coarse, degradation)
    source += [f"black bars round {scan.bars}" + ", which --crop auto removes" * (not job.crop)] * bool(scan.bars)
    fusion = video and cadence.deinterlacer != "bwdif"
    steps = ["restore the film's frames"] * film + [f"deinterlace by {'fusion' if fusion else 'bwdif'}"] * video
    steps += [f"crop to {job.crop}"] * bool(job.crop)
    steps.append(_action(job.config, degradation, [part.softness for part in job.parts]))
    steps.append(f"write {float(job.timing.rate):.5g} fps")
    method, fresh = job.config.build(degradation), 1 - scan.repeats / scan.frames
    restoring = method.seconds * (fresh if method.learned else 1) + _DEINTERLACING * fusion * slowness()
    encoding = (
        _ENCODING
        * math.prod(degradation.grids[0].scale)
        * (0.3 + 0.7 * fresh)
        * (_DEEP if job.encoding.pix_fmt.depth > 8 else 1)
    )
    seconds = frames * (restoring + encoding * other_slowness()) * math.prod(degradation.grids[0].coarse) / 1e6
    return _lines(source, steps, seconds) + _weights(job.config, degradation) + _titles(job.source.location)
