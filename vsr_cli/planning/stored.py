"""A file's plan as it is stored for resuming, with the segments that it is cut into."""

import os
from itertools import pairwise
from operator import call
from typing import Any

import msgspec

from vsr_cli.networks import descriptor
from vsr_cli.planning.blur_scenes import BlurEstimate
from vsr_cli.planning.measures import Measures
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import Plan
from vsr_cli.settings.request import Request
from vsr_cli.sources.scan import Scan
from vsr_cli.sources.stamp import short_hash
from vsr_cli.stages.registry import FINDINGS
from vsr_cli.stages.setup import Findings

VERSION = 5
_SEGMENT_CORE_SECONDS = 100  # about a minute on two cores: the most that a crash should cost
_LONGEST = 250  # frames; x264 starts a new group of pictures this often anyway


class StoredPlan(msgspec.Struct):
    """What a job stores before it renders, so that a resumed run makes the same decisions."""

    version: int
    stamp: str  # of the input file; if it is unchanged, so is the scan
    scan: Scan
    measures: Measures
    findings: dict[str, Any]
    segments: list[tuple[int, int]]  # half-open ranges of the scan's frames
    blurs: list[BlurEstimate] = []  # for sr blind
    weights: dict[str, str] = {}  # their hashes, which go into the names of the segments
    older: dict[str, Any] = {}  # for `older_formats`, if an earlier release began the job

    def typed_findings(self) -> Findings:
        """Return the stages' findings, each as its own type."""
        kinds = {kind.__name__: kind for kind in FINDINGS}
        plain = msgspec.to_builtins(self.findings, enc_hook=str)
        return {name: msgspec.convert(found, kinds[name], dec_hook=call) for name, found in plain.items()}


def split(start: int, stop: int, plan: Plan) -> list[tuple[int, int]]:
    """Cut a range of source frames into near-equal ones. Their length never depends on the machine."""
    chain, starts = plan.chain, plan.setup.cadence.starts
    affordable = _SEGMENT_CORE_SECONDS / chain.cost
    longest = _LONGEST / max(float(chain.rate / chain.source_rate), 1)
    # However slow the method, context frames should not be most of the work.
    length = max(int(min(max(affordable, 2 * chain.context), longest)), 1)
    count = -(-(stop - start) // length)
    count += count % 2 if 4 < count < stop - start else 0  # an odd one out would leave half of the cores idle
    spans = pairwise(start + (stop - start) * i // count for i in range(count + 1))
    return [(low, high) for low, high in spans if starts[low] < starts[high]]


def weight_hashes(plan: Plan) -> dict[str, str]:
    """Return a hash of each shipped network that the job runs. A user's own model is part of `settings_key`."""
    if not (names := {*plan.chain.weights, *(["meter"] if plan.config.measures else [])}):
        return {}
    shipped = descriptor.manifest(descriptor.WEIGHTS)
    return {name: shipped[name].identity for name in sorted(names & shipped.keys())}


def settings_key(request: Request, config: MethodConfig) -> str:
    """Return a plan's name. Settings at their defaults are left out, so a release that adds one finds its old jobs."""
    settings = msgspec.structs.replace(config.settings, method=config.name, blur="auto")
    settings = msgspec.structs.replace(settings, model=config.model and config.model.digest)
    settings = msgspec.structs.replace(settings, repair_network=settings.repair_network or settings.repair == "off")
    kernel = None if config.blur is None else config.blur.round(6).tolist()
    times = [str(time) for time in (request.start, request.duration, request.fps)]
    times += [str(request.title)] if request.title else []
    times += [f"{name} {value}" for name in ("angle", "video_track") if (value := getattr(request, name))]
    program = request.ffmpeg and os.fsencode(request.ffmpeg)
    return short_hash(
        request.command == "blind" and (request.kernel_size or 0) + 1, settings, kernel, times, request.salvage, program
    )


def encoded(stored: StoredPlan) -> bytes:
    """Return the content of a plan's file."""
    return msgspec.json.encode(stored, enc_hook=str)
