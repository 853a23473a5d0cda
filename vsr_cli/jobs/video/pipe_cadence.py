"""Follow the cadence of a stream that cannot be scanned first."""

from collections.abc import Iterator
from itertools import islice

from vsr_cli.estimate.fields import FieldMatches, field_orders
from vsr_cli.jobs.video.cadence import in_orders, lasts_fields
from vsr_cli.jobs.video.job import VideoJob
from vsr_cli.jobs.video.sampler import luma_bytes
from vsr_cli.media.input.decode import Decoded

Timed = tuple[Decoded, int, int]  # a frame, its start and its end
_BLOCK = 15  # frames decided at once, with as many after them and twice as many before: three cycles of 3:2


def with_codes(frames: Iterator[Timed], job: VideoJob) -> Iterator[tuple[Timed, str, str]]:
    """Each frame, its code and its field order."""
    cadence = job.cadence
    steady = "v" if "v" in cadence.kinds else "1" if cadence.deinterlaces else "p"
    alike = ((timed, steady, cadence.order) for timed in frames)
    for timed, code, order in _followed(frames, job) if cadence.open_ended else alike:
        long = code == "p" and "s" in cadence.kinds and lasts_fields((timed[2] - timed[1]) * job.source.time_base, 3)
        yield timed, "s" if long else code, order


def _followed(frames: Iterator[Timed], job: VideoJob) -> Iterator[tuple[Timed, str, str]]:
    matches, held = FieldMatches(), list[Timed]()
    halved = job.config.settings.deinterlace_rate == "frame" or job.encoding.constant_rate
    was_video, order = job.cadence.deinterlaces, job.cadence.order
    while True:
        for timed in islice(frames, 2 * _BLOCK - len(held)):
            held.append(timed)
            matches.see(luma_bytes(timed[0], job.source))
        if not held:
            return
        del matches.rows[: -len(held) - 2 * _BLOCK]
        orders = field_orders(matches, order, was_video)
        codes, orders = in_orders(matches, orders, was_video)[-len(held) :][:_BLOCK], orders[-len(held) :][:_BLOCK]
        was_video, order = codes[-1] == "v", orders[-1]
        yield from zip(held, codes.replace("v", "1") if halved else codes, orders, strict=False)
        del held[:_BLOCK]
