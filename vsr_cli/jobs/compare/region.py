"""Work on only the part of a large picture that a comparison shows."""

import math

from vsr_cli.jobs.compare.sample import ANY_ASPECT, Sample
from vsr_cli.planning.plan import Plan, make_plan
from vsr_cli.stages.deinterlace.stage import Deinterlace
from vsr_cli.stages.restore import Restore

Region = tuple[float, float, float, float]
"""The left, top, right and bottom, as shares of the picture as it is shown."""

_MARGIN, _GRID = 24, 16  # pixels: what a method sees round the region, and the cells of codecs and networks
_LEAST_SIDE = 360  # pixels; on less, the time that is measured would be mostly start-up


def _span(start: float, stop: float, side: int) -> tuple[int, int]:
    """Return the first pixel and the length of a span with its margin, given its ends as shares of the side."""
    half = max((stop - start) * side / 2 + _MARGIN, _LEAST_SIDE / 2)
    first = max(int((start + stop) / 2 * side - half) // _GRID * _GRID, 0)
    return first, min(math.ceil(((start + stop) / 2 * side + half) / _GRID) * _GRID, side) - first


def narrowed(plan: Plan, sample: Sample, region: Region) -> tuple[Plan, Region, float]:
    """Return a plan for little more than the region, the region's place in its results, and its share of the work.

    The noise and the softness are still those of the whole picture. Repairs, steadying and grades judge all of it, so
    a plan that has any of them is returned as it is.
    """
    turn = -1 if sample.format.sideways else 1
    (height, width), (tall, wide) = sample.format.shape[::turn], plan.shape[::turn]
    (left, across), (top, down) = _span(*region[::2], width), _span(*region[1::2], height)
    share = across * down / (width * height)
    if share > 0.5 or not all(isinstance(stage, Deinterlace | Restore) for stage in plan.chain.stages):
        return plan, region, 1
    size = f"{round(across * wide / width)}x{round(down * tall / height)}"
    config = plan.config.having(crop=f"{across}x{down}+{left}+{top}", size=size, scale=None, fit=None)
    xs = [(end * width - left) / across for end in region[::2]]
    ys = [(end * height - top) / down for end in region[1::2]]
    part = make_plan(sample.source, config, ANY_ASPECT, measures=plan.measures, findings=plan.findings)
    return part, (xs[0], ys[0], xs[1], ys[1]), share
