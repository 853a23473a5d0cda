"""The plan of a video job: what was found in the input, and the segments it is cut into. It is kept for resuming."""

import os
from itertools import pairwise
from pathlib import Path

import msgspec

from vsr_cli.errors import SrError
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.stamp import short_hash
from vsr_cli.jobs.video.survey import Part
from vsr_cli.jobs.workspace import write_whole
from vsr_cli.networks import descriptor
from vsr_cli.stages.damage import Damage

VERSION = 4
_SEGMENT_CORE_SECONDS = 100  # about a minute on two cores: the most that a crash should cost
_LONGEST = 250  # frames; x264 starts a new group of pictures this often anyway


class BlurEstimate(msgspec.Struct):
    """The blur found at one frame of a scene; None where there was too little to go on."""

    scene: tuple[int, int]
    frame: int
    kernel: list[list[float]] | None


class Plan(msgspec.Struct, rename={"scan": "survey", "parts": "softness"}):
    """What a job stores before it renders, so that a resumed run makes the same decisions."""

    version: int
    stamp: str  # of the input file; if it is unchanged, so is the scan
    scan: Scan
    noise: tuple[Noise, ...]
    segments: list[tuple[int, int]]  # half-open ranges of the scan's frames
    blurs: list[BlurEstimate] = []  # for sr blind
    parts: list[Part] = []
    tune: str | None = None  # if it was chosen for this input, or by an older format
    weights: dict[str, str] = {}  # their hashes, which go into the names of the segments
    damage: Damage = Damage()
    changes: str = ""  # for --dedupe and --interpolate: a letter of `estimate.repeats` for each picture


def split(start: int, stop: int, job: VideoJob) -> list[tuple[int, int]]:
    """Cut a range of source frames into near-equal ones. Their length never depends on the machine."""
    chain, starts = job.chain, job.cadence.starts
    affordable = _SEGMENT_CORE_SECONDS / chain.cost
    longest = _LONGEST / max(float(chain.rate / chain.source_rate), 1)
    # However slow the method, context frames should not be most of the work.
    length = max(int(min(max(affordable, 2 * chain.context), longest)), 1)
    count = -(-(stop - start) // length)
    spans = pairwise(start + (stop - start) * i // count for i in range(count + 1))
    return [(low, high) for low, high in spans if starts[low] < starts[high]]


def weight_hashes(job: VideoJob) -> dict[str, str]:
    """Return a hash of each shipped network that the job runs. A user's own model is part of `settings_key`."""
    if not (names := {*job.chain.weights, *(["meter"] if job.config.measures else [])}):
        return {}
    shipped = descriptor.manifest(descriptor.WEIGHTS)
    return {name: shipped[name].identity for name in sorted(names & shipped.keys())}


def settings_key(request: Request, config: MethodConfig) -> str:
    """Return a plan's name. Settings at their defaults are left out, so a release that adds one finds its old jobs."""
    settings = msgspec.structs.replace(config.settings, method=config.name, blur="auto")
    settings = msgspec.structs.replace(settings, model=config.model and config.model.digest)
    settings = msgspec.structs.replace(settings, repair_network=settings.repair_network or settings.repair == "off")
    kernel = None if config.blur is None else config.blur.round(6).tolist()
    times = [str(time) for time in (request.start, request.duration, request.fps)] + [str(request.title)] * bool(
        request.title
    )
    times += [f"{name} {value}" for name in ("angle", "video_track") if (value := getattr(request, name))]
    program = request.ffmpeg and os.fsencode(request.ffmpeg)
    return short_hash(
        request.command == "blind" and (request.kernel_size or 0) + 1, settings, kernel, times, request.salvage, program
    )


def load(path: Path) -> Plan | None:
    """Read a plan of any format as it was stored. Return None if there is none, or only a damaged one."""
    try:
        data = path.read_bytes()
        version = msgspec.json.decode(data)["version"]
        if version not in range(1, VERSION + 1):
            raise SrError(
                f"{path.parent}: this unfinished job is in format {version}, and this sr reads up to {VERSION}; "
                "upgrade sr or delete the folder"
            )
        return msgspec.json.decode(data, type=Plan)
    except (OSError, msgspec.DecodeError, KeyError, TypeError):
        return None


def save(plan: Plan, path: Path) -> None:
    """Write the plan so that it appears whole or not at all."""
    write_whole(path, msgspec.json.encode(plan), overwrite=True)
