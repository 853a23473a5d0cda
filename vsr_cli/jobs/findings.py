"""Report what was measured in an input, and warn about it."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer, Outcome
from vsr_cli.jobs.video.cadence import KINDS
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.survey import Part
from vsr_cli.methods.base import Degradation


@contextmanager
def timed(outcome: Outcome, stage: str) -> Iterator[None]:
    began = time.perf_counter()
    try:
        yield
    finally:
        outcome.seconds[stage] = round(time.perf_counter() - began, 3)


def warn(messages: Iterable[str], outcome: Outcome, observer: Observer) -> None:
    for message in messages:
        outcome.warnings.append(message)
        observer.warn(f"{outcome.input}: {message}")


def noise_entry(noise: Noise) -> dict[str, float]:
    figures = {
        "sigma": noise.sigma,
        "read_noise": noise.read_noise,
        "alpha": noise.alpha,
        "correlation": noise.correlation,
    }
    return {name: round(float(figure), 4) for name, figure in figures.items()}


def record_method(
    config: MethodConfig, degradation: Degradation, parts: Sequence[Part], outcome: Outcome, observer: Observer
) -> None:
    """What was measured in each part of the input, and the weights that will run."""
    method, errors = config.build(degradation), [round(math.expm1(part.compression), 1) for part in parts]
    outcome.method, outcome.tune, outcome.weights = config.name, method.tune, list(method.weights)
    outcome.estimates["softness"], outcome.estimates["compression"] = [], []
    for part, error in zip(parts, errors, strict=True):
        down, across, halos = part.softness.down, part.softness.across, round(sum(part.softness.halos), 2)
        outcome.estimates["softness"].append({"frame": part.start, "down": down, "across": across, "halos": halos})
        outcome.estimates["compression"].append({"frame": part.start, "error": error})
        where, sharpened = (
            f"from frame {part.start}, " * (not degradation.still),
            f", halos of {halos:.1f}" * bool(halos),
        )
        found = f"softness {across:.2f} across and {down:.2f} down{sharpened}, compression error {error:.1f}"
        observer.detail(f"{outcome.input}: {where}{found}")
    if method.weights:
        observer.detail(f"{outcome.input}: tune {method.tune}, weights {', '.join(method.weights)}")


def record(job: VideoJob, scan: Scan, outcome: Outcome, observer: Observer) -> None:
    outcome.size, codes = job.encoding.shape[::-1], job.cadence.codes
    outcome.estimates |= {"noise": [noise_entry(noise) for noise in job.degradation.noise], "scan": scan.scan_type}
    outcome.estimates["cadence"] = {kind: sum(map(codes.count, own)) for kind, own in KINDS.items()}
    outcome.estimates |= {"title": job.source.location.title} if job.source.location.title else {}
    outcome.estimates["crop"] = job.crop and str(job.crop)
    (height, width), sigmas = job.source.shape, ", ".join(f"{noise.sigma:.1f}" for noise in job.degradation.noise)
    action = f"crop {job.crop}, " * bool(job.crop) + f"{job.config.name} to {job.shape[1]}x{job.shape[0]}"
    observer.detail(f"{outcome.input}: {width}x{height} {scan.scan_type}, noise {sigmas}; {action}")
    record_method(job.config, job.degradation, job.parts, outcome, observer)
    warn(job.warnings, outcome, observer)
    if scan.scan_type != "progressive" and job.cadence.kinds == {"p"} and job.config.settings.deinterlace == "auto":
        warn(["looks interlaced but is marked progressive, so it is left so; try --deinterlace on"], outcome, observer)


def salvaged(frames: int) -> str:
    return f"is damaged; the {frames} frames that could be decoded are kept"


def scan_warnings(job: VideoJob, scan: Scan) -> Iterator[str]:
    if scan.damaged:
        yield salvaged(scan.frames)
    if scan.resized:
        yield f"changes size on the way; every frame is first brought to {scan.shape[1]}x{scan.shape[0]}"
    period, kinds = 1 / (job.source.rate * job.source.time_base), job.cadence.kinds
    uneven = "s" not in kinds and any(abs(b - a - period) > period / 4 + 1 for a, b in pairwise(scan.times[:-1]))
    frames = (scan.times[-1] - scan.times[0]) * job.source.time_base * job.timing.rate
    if job.encoding.constant_rate and (uneven or abs(frames - job.cadence.starts[-1]) > 2):
        repeated = ", by repeating frames" * job.encoding.container.fills_gaps
        rate = f"{float(job.timing.rate):.5g} fps{repeated}"
        yield f"has a variable frame rate, which this format cannot hold; it gets {rate}"
