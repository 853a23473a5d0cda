"""Report what was measured in an input, and warn about it."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.observer import Observer
from vsr_cli.planning.plan import Plan
from vsr_cli.settings.values import parse_repairs
from vsr_cli.sinks.video import VideoJob
from vsr_cli.sources.base import Source
from vsr_cli.sources.cadence import KINDS
from vsr_cli.sources.scan import Scan
from vsr_cli.stages.repair.tally import Tally, in_words
from vsr_cli.stages.setup import Notes


@contextmanager
def timed(outcome: Outcome, stage: str) -> Iterator[None]:
    """Record in the outcome how many seconds a part of the work takes."""
    began = time.perf_counter()
    try:
        yield
    finally:
        outcome.seconds[stage] = round(time.perf_counter() - began, 3)


def warn(messages: Iterable[str], outcome: Outcome, observer: Observer) -> None:
    for message in messages:
        outcome.warnings.append(message)
        observer.warn(f"{outcome.input}: {message}")


def _advise(message: str, outcome: Outcome, observer: Observer) -> None:
    """Record and show what a flag could do for this input."""
    outcome.advice.append(message)
    observer.advise(f"{outcome.input}: {message}")


def tell(notes: Iterable[Notes], outcome: Outcome, observer: Observer) -> None:
    """Record and show what the stages have to say."""
    for each in notes:
        outcome.estimates |= each.estimates
        for message in each.details:
            observer.detail(f"{outcome.input}: {message}")
        warn(each.warnings, outcome, observer)
        for message in each.advice:
            _advise(message, outcome, observer)


def noise_entry(noise: Noise) -> dict[str, float]:
    """Return a noise's figures as a report has them."""
    figures = {
        "sigma": noise.sigma,
        "read_noise": noise.read_noise,
        "alpha": noise.alpha,
        "correlation": noise.correlation,
    }
    return {name: round(float(figure), 4) for name, figure in figures.items()}


def record_method(plan: Plan, outcome: Outcome, observer: Observer) -> None:
    """Record what was measured in each part of the input, and the weights that will run."""
    config, degradation, parts = plan.config, plan.degradation, plan.measures.parts
    method, errors = config.build(degradation), [round(math.expm1(part.compression), 1) for part in parts]
    outcome.estimates["noise"] = [noise_entry(noise) for noise in degradation.noise]
    outcome.method, outcome.tune, outcome.weights = config.name, method.tune, list(method.weights)
    outcome.estimates["softness"], outcome.estimates["compression"] = [], []
    for part, error in zip(parts, errors, strict=True):
        down, across, halos = part.softness.down, part.softness.across, round(sum(part.softness.halos), 2)
        outcome.estimates["softness"].append({"frame": part.start, "down": down, "across": across, "halos": halos})
        outcome.estimates["compression"].append({"frame": part.start, "error": error})
        where = "" if degradation.still else f"from frame {part.start}, "
        sharpened = f", halos of {halos:.1f}" if halos else ""
        found = f"softness {across:.2f} across and {down:.2f} down{sharpened}, compression error {error:.1f}"
        observer.detail(f"{outcome.input}: {where}{found}")
    if config.settings.device != "cpu":
        outcome.estimates["device"] = config.device
        observer.detail(f"{outcome.input}: runs on {config.device}")
    if method.weights:
        observer.detail(f"{outcome.input}: tune {method.tune}, weights {', '.join(method.weights)}")


def record(job: VideoJob, source: Source, outcome: Outcome, observer: Observer) -> None:
    """Record what the scan found and what the job will do, with any advice and warnings that follow from it."""
    plan, setup, scan, location = job.plan, job.plan.setup, source.scan, job.info.location
    outcome.size, outcome.estimates["scan"] = job.encoding.shape[::-1], scan.scan_type
    outcome.estimates["cadence"] = {kind: sum(map(setup.cadence.codes.count, codes)) for kind, codes in KINDS.items()}
    outcome.estimates |= {"title": location.title} if location.title else {}
    outcome.estimates["crop"] = setup.crop and str(setup.crop)
    (height, width), sigmas = job.info.shape, ", ".join(f"{noise.sigma:.1f}" for noise in plan.degradation.noise)
    action = (f"crop {setup.crop}, " if setup.crop else "") + f"{plan.config.name} to {plan.shape[1]}x{plan.shape[0]}"
    observer.detail(f"{outcome.input}: {width}x{height} {scan.scan_type}, noise {sigmas}; {action}")
    record_method(plan, outcome, observer)
    outcome.weights += [name for name in plan.chain.weights if name not in outcome.weights]
    tell(plan.notes(), outcome, observer)
    warn(location.disc.warnings if location.disc else (), outcome, observer)
    if location.disc and (left := ", ".join(map(str, location.disc.other_programmes))):
        taken = f"only title {location.title} is taken, and not {left}"
        warn([f"{taken}; --title chooses another, and a folder as the output gets them all"], outcome, observer)


def tell_mended(tally: Tally, plan: Plan, outcome: Outcome, observer: Observer) -> None:
    """Record and show what the repairs did."""
    tell([in_words(tally, parse_repairs(plan.setup.settings.repair), plan.setup.first_number)], outcome, observer)


def salvaged(frames: int) -> str:
    return f"is damaged; the {frames} frames that could be decoded are kept"


def scan_warnings(job: VideoJob, scan: Scan, results: int) -> Iterator[str]:
    """Yield warnings of what the scan found. `results` is how many frames the chain will make."""
    if scan.damaged:
        yield salvaged(scan.frames)
    if scan.undecoded and not job.info.location.disc:
        lost = f"starts or ends in the middle of a group of pictures, so {scan.undecoded} frames cannot be decoded"
        yield f"{lost}; if it is one part of a recording, give all the parts and --join"
    if scan.resized:
        yield f"changes size on the way; every frame is first fitted into {scan.shape[1]}x{scan.shape[0]}"
    period, kinds = 1 / (job.info.rate * job.info.time_base), job.plan.setup.cadence.kinds
    uneven = "s" not in kinds and any(abs(b - a - period) > period / 4 + 1 for a, b in pairwise(scan.times[:-1]))
    frames = (scan.times[-1] - scan.times[0]) * job.info.time_base * job.timing.rate
    is_retimed = job.plan.chain.rate != job.plan.setup.picture_rate or job.plan.setup.settings.interpolate != "off"
    if job.encoding.constant_rate and not is_retimed and (uneven or abs(frames - results) > 2):
        repeated = ", by repeating frames" if job.encoding.container.fills_gaps else ""
        rate = f"{float(job.timing.rate):.5g} fps{repeated}"
        yield f"has a variable frame rate, which this format cannot hold; it gets {rate}"
