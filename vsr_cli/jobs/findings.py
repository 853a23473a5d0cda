"""Report what was measured in an input, and warn about it."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.request import Observer, Outcome
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan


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


def record(job: VideoJob, scan_type: str, outcome: Outcome, observer: Observer) -> None:
    outcome.method, outcome.size = job.config.name, job.encoding.shape[::-1]
    outcome.estimates |= {"noise": [noise_entry(noise) for noise in job.degradation.noise], "scan": scan_type}
    (height, width), sigmas = job.source.shape, ", ".join(f"{noise.sigma:.1f}" for noise in job.degradation.noise)
    action = f"{job.config.name} to {job.shape[1]}x{job.shape[0]}"
    observer.detail(f"{outcome.input}: {width}x{height} {scan_type}, noise {sigmas}; {action}")
    warn(job.encoding.warnings, outcome, observer)
    if scan_type != "progressive" and not job.field_order and job.config.settings.deinterlace == "auto":
        looks = "telecined" if scan_type == "telecine" else "interlaced"
        warn([f"looks {looks} but is marked progressive, so it is left so; try --deinterlace on"], outcome, observer)
    if scan_type == "telecine" and job.field_order:
        advice = "for the film's own frames, pass it through ffmpeg's fieldmatch and decimate filters first"
        warn([f"is telecined film, and is deinterlaced as video; {advice}"], outcome, observer)


def salvaged(frames: int) -> str:
    return f"is damaged; the {frames} frames that could be decoded are kept"


def scan_warnings(job: VideoJob, scan: Scan) -> Iterator[str]:
    if scan.damaged:
        yield salvaged(scan.frames)
    if scan.resized:
        yield f"changes size on the way; every frame is first brought to {scan.shape[1]}x{scan.shape[0]}"
    period = 1 / (job.source.rate * job.source.time_base)
    if job.encoding.constant_rate and any(abs(b - a - period) > period / 4 + 1 for a, b in pairwise(scan.times[:-1])):
        yield f"has a variable frame rate, which this format cannot hold; it gets {float(job.timing.rate):.5g} fps"
