"""Everything that lets an unfinished job of an older format carry on, so that the rest matches its finished segments.

- Format 1 treated all frames alike, deinterlaced with bwdif, sharpened nothing and converted no colours. `sr denoise`
  and `sr blind` had other default methods.
- Formats 1 and 2 had no tunes, and fixed one softness for each scene instead of measuring every frame.
- Formats 1 to 3 recorded neither their weights nor each frame's checksum. Their segments are kept whatever the weights.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from vsr_cli.estimate.condition import FAINT_HALOS, PATCHES, Reading
from vsr_cli.estimate.softness import Softness
from vsr_cli.jobs.method_config import CLASSICAL, MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video import plan
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.plan import Plan
from vsr_cli.jobs.video.survey import Part
from vsr_cli.pipeline.frame import Frame


def find_plan(folder: Path, request: Request, config: MethodConfig) -> tuple[MethodConfig, str, Plan | None]:
    """Return the method to use, the name of its plan, and that plan if one is stored, in any format."""
    if request.settings.method is None and request.command in CLASSICAL:
        method = CLASSICAL[request.command]
        settings = msgspec.structs.replace(request.settings, method=method)
        key = plan.settings_key(request, replace(config, settings=settings, name=method))
        if (stored := plan.load(folder / f"{key}.json")) and stored.version == 1:
            return MethodConfig.of(settings), key, _migrated(stored)
    key = plan.settings_key(request, config)
    stored = plan.load(folder / f"{key}.json")
    return config, key, stored and _migrated(stored)


def _migrated(stored: Plan) -> Plan:
    if stored.version < 3:
        stored.tune = "psnr"
    if stored.version < 2:
        stored.scan.cadence = ("v" if stored.scan.interlaced else "p") * stored.scan.frames
        stored.parts = [Part(0, Softness())]
    return stored


def resumed(job: VideoJob, stored: Plan) -> VideoJob:
    """Return the job as the release that wrote the plan would have run it."""
    if stored.version < 3:
        starts = [bisect_right(job.cadence.starts, part.start) - 1 if part.start else 0 for part in job.parts]
        job = replace(job, before_restoring=_FixedSoftness(starts, [part.softness for part in job.parts]))
    return job.with_bwdif() if stored.version == 1 else job


def segment_name_parts(stored: Plan, job: VideoJob) -> list[object]:
    """Return what goes into the names of a plan's segments, after its key and its input's digest."""
    if stored.version >= 4:
        return [stored.weights]
    needs_converting = job.encoding.converted and not job.encoding.encode_at_join
    return [1] if stored.version == 1 and needs_converting else []  # another name, so that they are made again


@dataclass(eq=False)
class _FrameOfKnownSoftness(Frame):
    """A frame whose readings show a given softness and halos all over. Its compression is still measured."""

    softness: Softness = Softness()  # noqa: RUF009

    def reading(self, patches: int = PATCHES, halos: tuple[float, ...] = ()) -> Reading:
        measured, amounts = super().reading(patches, halos), np.array(self.softness.halos or (0.0, 0.0, 0.0))
        # Faint halos are discounted after they are read, and these have been discounted once already.
        totals = np.linspace(FAINT_HALOS[0], max(amounts.sum(), FAINT_HALOS[1]), 64)
        undiscounted = np.interp(amounts.sum(), totals * np.interp(totals, FAINT_HALOS, (0, 1)), totals)
        amounts *= undiscounted / max(amounts.sum(), 1e-9)
        sums = measured.weights * [self.softness.down, self.softness.across, 0, *amounts]
        sums[..., 2] = measured.sums[..., 2]
        return Reading(sums, measured.weights)


@dataclass(frozen=True)
class _FixedSoftness:
    """Gives each frame the softness of the part that it lies in. `starts` has each part's first source frame."""

    starts: Sequence[int]
    softnesses: Sequence[Softness]

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        if not self.starts:
            yield from frames
            return
        for frame in frames:
            softness = self.softnesses[bisect_right(self.starts, frame.time.source) - 1]
            yield _FrameOfKnownSoftness(frame.planes, frame.wanted, None, frame.parity, frame.time, softness)
