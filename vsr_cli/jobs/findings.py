"""Put what was learnt of an input into words and into the report."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.request import Observer, Outcome
from vsr_cli.jobs.video.job import Job
from vsr_cli.jobs.video.scan import Survey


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


def record(job: Job, scan: str, outcome: Outcome, observer: Observer) -> None:
    outcome.method, outcome.size = job.recipe.name, job.encoding.shape[::-1]
    outcome.estimates |= {"noise": [noise_entry(noise) for noise in job.task.noise], "scan": scan}
    (height, width), sigmas = job.source.shape, ", ".join(f"{noise.sigma:.1f}" for noise in job.task.noise)
    observer.detail(
        f"{outcome.input}: {width}x{height} {scan}, noise {sigmas}; {job.recipe.name} to {job.shape[1]}x{job.shape[0]}"
    )
    warn(job.encoding.warnings, outcome, observer)
    if scan != "progressive" and not job.field_order and job.recipe.settings.deinterlace == "auto":
        looks = "telecined" if scan == "telecine" else "interlaced"
        warn([f"looks {looks} but is marked progressive, so it is left so; try --deinterlace on"], outcome, observer)
    if scan == "telecine" and job.field_order:
        advice = "for the film's own frames, pass it through ffmpeg's fieldmatch and decimate filters first"
        warn([f"is telecined film, and is deinterlaced as video; {advice}"], outcome, observer)


def salvaged(frames: int) -> str:
    return f"is damaged; the {frames} frames that could be decoded are kept"


def survey_warnings(job: Job, survey: Survey) -> Iterator[str]:
    if survey.damaged:
        yield salvaged(survey.frames)
    if survey.resized:
        yield f"changes size on the way; every frame is first brought to {survey.shape[1]}x{survey.shape[0]}"
    period = 1 / (job.source.rate * job.source.time_base)
    if job.encoding.even_rate and any(abs(b - a - period) > period / 4 + 1 for a, b in pairwise(survey.times[:-1])):
        yield f"has a variable frame rate, which this format cannot hold; it gets {float(job.timing.rate):.5g} fps"
