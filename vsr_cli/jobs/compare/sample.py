"""A short run of an input's frames, on which settings can be tried."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from fractions import Fraction

import msgspec
import numpy as np

from vsr_cli.arrays import floats, shape_of
from vsr_cli.errors import SrError
from vsr_cli.jobs.paths import is_picture
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.media.images.read import read_picture
from vsr_cli.observer import Observer
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling
from vsr_cli.pipeline.frame import Planes
from vsr_cli.planning import limits
from vsr_cli.planning.measures import Measures
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import OutputLimits, make_plan
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import Request
from vsr_cli.sources.base import Results, Source
from vsr_cli.sources.file import VideoFile, open_video
from vsr_cli.sources.memory import FrameList
from vsr_cli.sources.pictures import Shot, Still
from vsr_cli.sources.raw import PlanesFrame
from vsr_cli.stages.restore import Restore

_SURROUNDINGS = 160  # frames that are read with a sample, for the cadence, the noise and the stages' context
_CONTEXT = 16  # frames each way that a self-test's candidates are given
ANY_ASPECT = OutputLimits(lambda aspect, shape: True)
"""A comparison shows the pixels as they are stored."""


@dataclass(frozen=True)
class Sample:
    """A few frames of a source, and the progressive pictures that they become."""

    source: Source
    numbers: range  # of those frames
    pictures: list[Planes]
    format: FrameFormat  # of the pictures
    first: int  # the first one's number among all the pictures
    total: int  # pictures in the whole input

    @property
    def middle(self) -> Planes:
        """Return the picture in the middle of the sample."""
        return self.pictures[len(self.pictures) // 2]


def _pictures_of(source: Source, settings: Settings) -> Results:
    """Return the source's pictures as a method is given them when nothing is repaired."""
    names = "deinterlace", "deinterlacer", "deinterlace_rate", "crop"
    config = MethodConfig.of(Settings(scale=1, **{name: getattr(settings, name) for name in names}))
    plan = make_plan(source, config, ANY_ASPECT, measures=Measures.none(source.format))
    return Results(source, plan.chain.before(Restore))


def _open(name: str, request: Request, observer: Observer, count: int = 0) -> Source:
    """Open an input. If only `count` frames of a long one are needed, read just the part round them."""
    if is_picture(name):
        picture = read_picture(name)
        limits.check_memory(name, picture.shape, 150 * math.prod(picture.shape))
        return Still(name, [Shot(picture)], request.settings)
    with open_video(name, request) as reader:
        info = reader.probe()
    middle = (info.duration or Fraction(0)) / 2 if request.at is None else request.at
    part = VideoFile.round_about(info, request, middle, count + _SURROUNDINGS) if count else None
    return part or VideoFile.scanned(info, request, observer)


def _first_frame(source: Source, at: Fraction | None, count: int) -> int:
    """Return the first of `count` frames round that moment, or round the middle."""
    if at is None or not isinstance(source, VideoFile):
        return source.scan.frames // 2 - count // 2
    if (moment := source.info.time_at(at)) > source.end:
        raise SrError(f"{source.format.name}: ends before {float(at):g} s")
    return bisect_left(source.scan.times, moment / source.format.time_base) - count // 2


def _sample(results: Results, shown: range) -> Sample:
    """Return the sample of the pictures with those numbers, and of any others that come of the same frames."""
    source, times = results.source, results.schedule.output
    numbers = range(times[shown[0]].source, times[shown[-1]].source + 1)
    pix_fmt = replace(source.format.pix_fmt, alpha=False)
    pictures = [frame.planes[: pix_fmt.channels] for frame in results.of(numbers)]
    format = replace(source.format, shape=shape_of(pictures[0][0]), pix_fmt=pix_fmt, rate=results.chain.rate, crop=None)
    return Sample(source, numbers, pictures, format, results.schedule.results_of(numbers).start, len(times))


def take_sample(name: str, request: Request, count: int, observer: Observer, reads_all: bool) -> Sample:
    """Read `count` pictures round --at, or round the middle."""
    source = _open(name, request, observer, 0 if reads_all else count)
    each, frames = 2 if source.cadence.deinterlaces else 1, source.scan.frames
    count = min(-(-count // each), frames)
    if not source.is_still:
        limits.check_memory(name, source.format.shape, 100 * (count + _CONTEXT) * each * math.prod(source.format.shape))
    first = min(max(_first_frame(source, request.at, count), 0), frames - count)
    results = _pictures_of(source, request.settings)
    shown = results.schedule.results_of(range(first, first + count))
    start = min(shown.start, len(results.schedule.output) - 1)  # a frame that telecine drops stands for the next
    sample = _sample(results, range(start, max(shown.stop, start + 1)))
    if isinstance(source, VideoFile) and source.is_part and source.info.duration:
        return replace(sample, total=round(sample.total * source.info.duration / (source.end - source.times[0].start)))
    return sample


def take_reference(name: str, request: Request, sample: Sample, observer: Observer) -> Sample:
    """Read the same pictures of the true result, which is deinterlaced only if it shows the need."""
    if request.settings.deinterlace == "on":
        request = replace(request, settings=msgspec.structs.replace(request.settings, deinterlace="auto"))
    results = _pictures_of(_open(name, request, observer), request.settings)
    if (total := len(results.schedule.output)) != sample.total:
        raise SrError(f"{name}: has {total} frames and {sample.format.name} has {sample.total}; they must match")
    found = _sample(results, range(sample.first, sample.first + len(sample.pictures)))
    return replace(found, pictures=found.pictures[sample.first - found.first :][: len(sample.pictures)])


def shrunk(sample: Sample, settings: Settings, scale: float) -> tuple[Sample, Sample]:
    """Return the sample as a camera with larger pixels would have seen it, and the part of it that this covers."""
    old, results = sample.format, _pictures_of(sample.source, settings)
    height, width = (int(side / scale) // 4 * 4 for side in old.shape)  # whole chroma cells at both sizes
    if min(height, width) < 8:
        raise SrError(f"{old.name}: is too small to be shrunk by {scale:g}")
    large = int(height * scale + 0.5), int(width * scale + 0.5)
    grids = list(map(Grid.between, old.pix_fmt.shapes((height, width)), old.pix_fmt.shapes(large)))

    def covered(planes: Planes) -> Planes:
        return [floats(plane[: grid.fine[0], : grid.fine[1]]) for plane, grid in zip(planes, grids, strict=False)]

    around = range(
        max(sample.numbers.start - _CONTEXT, 0), min(sample.numbers.stop + _CONTEXT, sample.source.scan.frames)
    )
    low = [
        [np.rint(sampling(grid)(plane)) for plane, grid in zip(covered(frame.planes), grids, strict=True)]
        for frame in results.of(around)
    ]
    first = results.schedule.results_of(sample.numbers).start - results.schedule.results_of(around).start
    numbers, colour = range(first, first + len(sample.pictures)), replace(old.colour, siting="center")
    format = replace(old, shape=(height, width), colour=colour, time_base=1 / old.rate, field_order=None)
    source = FrameList(format, Settings(deinterlace="off"), len(low), lambda number: PlanesFrame(low[number]))
    source.is_still = sample.source.is_still
    truth = replace(sample, pictures=[*map(covered, sample.pictures)], format=replace(old, shape=large))
    return Sample(source, numbers, low[first : numbers.stop], format, sample.first, sample.total), truth
