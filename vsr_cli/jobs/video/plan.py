"""The plan of a video job: what was found in the input, and the segments it is cut into. It is kept for resuming."""

import hashlib
import os
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from vsr_cli.errors import SrError
from vsr_cli.estimate.noise import Noise
from vsr_cli.estimate.softness import Softness
from vsr_cli.jobs.method_config import CLASSICAL, MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.cadence import Cadence
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.survey import Part
from vsr_cli.jobs.workspace import write_whole
from vsr_cli.media.input.probe import Source
from vsr_cli.media.sequences import Sequence
from vsr_cli.methods.base import Method

VERSION = 3
_SEGMENT_CORE_SECONDS = 100  # about a minute on two cores: the most that a crash should cost
_LONGEST = 250  # frames; x264 starts a new group of pictures this often anyway


class BlurEstimate(msgspec.Struct):
    """The blur found at one frame of a scene; None where there was too little to go on."""

    scene: tuple[int, int]
    frame: int
    kernel: list[list[float]] | None


class Plan(msgspec.Struct, rename={"scan": "survey", "parts": "softness"}):
    version: int
    stamp: str  # of the input file; if it is unchanged, so is the scan
    scan: Scan
    noise: tuple[Noise, ...]
    segments: list[tuple[int, int]]  # half-open ranges of the scan's frames
    blurs: list[BlurEstimate] = []  # for sr blind
    parts: list[Part] = []
    tune: str | None = None  # if it was chosen for this input, or by an older format


def split(start: int, stop: int, method: Method[Any], cadence: Cadence) -> list[tuple[int, int]]:
    """Near-equal ranges. Their length depends on the input and the settings, never on the machine."""
    height, width = method.degradation.grids[0].coarse
    affordable = _SEGMENT_CORE_SECONDS / (method.cost * height * width / 1e6)
    fields = 2 if "v" in cadence.kinds else 1
    # However slow the method, context frames should not be most of the work.
    length = max(int(min(max(affordable, 2 * sum(method.context)), _LONGEST)) // fields, 1)
    count = -(-(stop - start) // length)
    spans = pairwise(start + (stop - start) * i // count for i in range(count + 1))
    return [(low, high) for low, high in spans if cadence.starts[low] < cadence.starts[high]]


def short_hash(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:16]


def settings_key(request: Request, config: MethodConfig) -> str:
    """Names a plan. Settings at their defaults are left out, so a release that adds one still finds its old jobs."""
    settings = msgspec.structs.replace(config.settings, method=config.name, blur="auto")
    settings = msgspec.structs.replace(settings, model=config.model and config.model.digest)
    kernel = None if config.blur is None else config.blur.round(6).tolist()
    times = [str(time) for time in (request.start, request.duration, request.fps)] + [str(request.title)] * bool(
        request.title
    )
    program = request.ffmpeg and os.fsencode(request.ffmpeg)
    return short_hash(
        request.command == "blind" and (request.kernel_size or 0) + 1, settings, kernel, times, request.salvage, program
    )


def stamp(source: Source) -> str:
    """Changes whenever the input is written to or replaced. Empty for a playlist, whose files are not known."""
    files = [Path(file) for file in source.location.files]
    if source.location.format == "image2":
        sequence = Sequence.of(source.name)
        files = [sequence.path(number) for number in sequence.numbers()]
    if files:
        found = [file.stat() for file in files]
        return short_hash([(own.st_ino, own.st_size, own.st_mtime_ns, own.st_ctime_ns) for own in found])
    if source.container in ("hls", "concat", "dash", "imf"):
        return ""
    with open(source.location.path, "rb") as file:
        status = os.fstat(file.fileno())
        # Windows has no time of last change that a program cannot set back, so some of the content counts too.
        file.seek(status.st_size // 2)
        return short_hash(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, file.read(1 << 16))


def load(path: Path) -> Plan | None:
    """None if there is no plan, or only a damaged one."""
    try:
        data = path.read_bytes()
        version = msgspec.json.decode(data)["version"]
        if version not in (1, 2, VERSION):
            raise SrError(
                f"{path.parent}: this unfinished job is in format {version}, and this sr reads up to {VERSION}; "
                "upgrade sr or delete the folder"
            )
        plan = msgspec.json.decode(data, type=Plan)
        return _migrated(plan)
    except (OSError, msgspec.DecodeError, KeyError, TypeError):
        return None


def _migrated(plan: Plan) -> Plan:
    """The rest of an older job must look like its finished segments."""
    if plan.version < 3:  # there were no tunes, and one softness served each scene
        plan.tune = "psnr"
    if plan.version < 2:  # every frame was treated alike, and none sharpened
        plan.scan.cadence = "pv"[plan.scan.interlaced] * plan.scan.frames
        plan.parts = [Part(0, Softness())]
    return plan


def find(folder: Path, request: Request, config: MethodConfig) -> tuple[MethodConfig, str, Plan | None]:
    """The method to use, its plan's name, and the plan if there is one. A job in format 1 keeps its old default."""
    settings = request.settings
    if settings.method is None and request.command in CLASSICAL:
        former = replace(config, settings=msgspec.structs.replace(settings, method=CLASSICAL[request.command]))
        key = settings_key(request, replace(former, name=CLASSICAL[request.command]))
        if (old := load(folder / f"{key}.json")) and old.version == 1:
            return MethodConfig.of(former.settings), key, old
    key = settings_key(request, config)
    return config, key, load(folder / f"{key}.json")


def save(plan: Plan, path: Path) -> None:
    write_whole(path, msgspec.json.encode(plan), overwrite=True)
