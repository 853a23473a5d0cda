"""What --dry-run says: what the source is, what will be done, and about how long that takes."""

import math
from collections.abc import Iterator, Sequence

from vsr_cli.arrays import Shape
from vsr_cli.estimate.softness import SOFT, Softness
from vsr_cli.media.input import disc
from vsr_cli.media.input.location import Location
from vsr_cli.methods.base import Degradation
from vsr_cli.networks.pace import other_slowness
from vsr_cli.parallel import threads
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.sinks.video import VideoJob
from vsr_cli.sources.base import Source
from vsr_cli.stages.restore import Restore

_ENCODING = 0.1  # core-seconds for a megapixel of output
_START_UP = 2  # seconds
_DEEP = 2  # how many times as long more than 8 bits take to encode
_SHARP = 0.45  # σ of a sharp picture's own pixels, with their footprint; twice the size has about twice this
_SCANS = {"tff": "interlaced, top field first", "bff": "interlaced, bottom field first", "telecine": "telecined film"}


def duration(seconds: float) -> str:
    count, unit = (seconds, "s") if seconds < 90 else (seconds / 60, "min") if seconds < 5400 else (seconds / 3600, "h")
    return f"{max(round(count, 1 if unit == 'h' else None), 1):g} {unit}"


def _describe_condition(shape: Shape, degradation: Degradation) -> Iterator[str]:
    """Yield phrases that describe a source's softness, compression and noise."""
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
    """Describe what the method will do."""
    grid = degradation.grids[0]
    is_undone = degradation.options.sharpen and degradation.blur is None
    soft = sum(softness.mean >= SOFT for softness in softnesses) if is_undone else 0
    verb = "enlarge" if grid.zoom > 1 else "restore" if config.sharpens else "denoise"
    where = f" in {soft} of {len(softnesses)} parts" if soft < len(softnesses) else ""
    undoing = f", undoing the softness{where}" if soft else ""
    return f"{verb} with {config.name} to {grid.fine[1]}x{grid.fine[0]}{undoing}"


def _weights(config: MethodConfig, degradation: Degradation) -> list[str]:
    method = config.build(degradation)
    return [f"Weights: {', '.join(method.weights)} (tune {method.tune})."] if method.weights else []


def _titles(location: Location) -> list[str]:
    titles = disc.titles_of(location.name) if location.title else []
    listed = (
        f"{title.number} ({duration(title.seconds)}{', chosen' * (title.number == location.title)})" for title in titles
    )
    return [f"Titles: {', '.join(listed)}."] if titles else []


def _lines(source: Sequence[str], steps: Sequence[str], core_seconds: float, share: str = "") -> list[str]:
    seconds = _START_UP * other_slowness() + core_seconds / threads()
    time = f"about {duration(seconds)} on {threads()} core{'s' * (threads() > 1)}"
    return [f"Source: {'; '.join(source)}.", f"Plan: {'; '.join(steps)}.", f"Time: {time}{share}."]


def of_picture(config: MethodConfig, degradation: Degradation) -> list[str]:
    """Return the lines that describe a picture, what will be done to it, and the time that this will take."""
    height, width = shape = degradation.grids[0].coarse
    source = [f"{width}x{height}", *_describe_condition(shape, degradation)]
    action = _action(config, degradation, [degradation.condition.softness] if degradation.condition else [])
    seconds = config.build(degradation).seconds * height * width / 1e6
    return _lines(source, [action], seconds) + _weights(config, degradation)


def of_video(job: VideoJob, source: Source) -> list[str]:
    """Return the lines that describe a video, the steps of its chain, and the time that they will take."""
    plan, scan = job.plan, source.scan
    cadence, degradation, chain = plan.setup.cadence, plan.degradation, plan.chain
    if cadence.has_film and cadence.is_video:
        kind = "a mix of film and interlaced video"
    else:
        kind = "soft telecine" if "s" in cadence.kinds else _SCANS.get(scan.scan_type, "progressive")
    found = [f"{scan.shape[1]}x{scan.shape[0]}, {kind}", *_describe_condition(degradation.grids[0].coarse, degradation)]
    if scan.bars:
        found.append(f"black bars round {scan.bars}" + ("" if plan.setup.crop else ", which --crop auto removes"))
    action = _action(plan.config, degradation, [part.softness for part in plan.measures.parts])
    steps = [action if isinstance(stage, Restore) else stage.description for stage in chain.stages if stage.description]
    steps.append(f"write {float(job.timing.rate):.5g} fps")

    fresh, seconds = 1 - scan.repeats / scan.frames, 0.0
    for stage, megapixels in chain.loads():
        skips_repeats = isinstance(stage, Restore) and stage.method.learned
        seconds += stage.seconds * megapixels * (fresh if skips_repeats else 1)
    written = math.prod(plan.shape) / 1e6 * float(chain.rate / chain.source_rate)
    depth = _DEEP if job.encoding.pix_fmt.depth > 8 else 1
    seconds += _ENCODING * other_slowness() * written * (0.3 + 0.7 * fresh) * depth
    if source.is_whole:
        lines = _lines(found, steps, scan.frames * seconds)
    else:
        lines = _lines(found, steps, 60 * float(chain.source_rate) * seconds, " for each minute")
    return lines + _weights(plan.config, degradation) + _titles(job.info.location)
