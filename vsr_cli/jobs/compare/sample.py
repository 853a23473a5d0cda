"""A short run of an input's frames, held in memory, on which settings can be tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import limits
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.paths import is_picture
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.job import make_job
from vsr_cli.jobs.video.scan import scan
from vsr_cli.jobs.video.segment import Segment, source_times
from vsr_cli.jobs.video.source import location_of
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import CONTAINERS
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Planes
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import Crop
from vsr_cli.stages.deinterlace.cadence import PROGRESSIVE, Cadence
from vsr_cli.stages.restore import Restore

_CONTEXT = 16  # frames each way, which is what the repairs read


@dataclass(frozen=True)
class Sample:
    """A few frames with their context, both as progressive pictures and as the source has them."""

    name: str
    frames: list[Planes]
    wanted: range
    total: int  # frames in the whole input
    pix_fmt: PixelFormat
    colour: Colour
    source: Source | None = None  # None for a picture
    rate: Fraction = Fraction(25)
    first: int = 0  # the number, in the input, of the first wanted frame
    stored: Sequence[Frame] = ()
    """The source's frames as they are stored, if they differ from the pictures.

    Those behind a wanted picture are wanted.
    """
    cadence: Cadence = PROGRESSIVE
    crop: Crop | None = None

    def source_frames(self) -> list[Frame]:
        """Return the frames for a candidate's chain. They share no measurements, so that its timing is its own."""
        if self.stored:
            return [replace(frame) for frame in self.stored]
        times = (FrameTime(index, index / self.rate, 1 / self.rate) for index in range(len(self.frames)))
        return [
            Frame(planes, time.source in self.wanted, time=time)
            for planes, time in zip(self.frames, times, strict=True)
        ]

    @property
    def shape(self) -> Shape:
        return self.frames[0][0].shape

    @property
    def middle(self) -> Planes:
        return self.frames[self.wanted[len(self.wanted) // 2]]

    def shrunk(self, scale: float) -> tuple["Sample", "Sample"]:
        """Return this sample as a camera with larger pixels would have seen it, and the part of it that this covers."""
        # Whole chroma cells at both sizes.
        small = [int(side / scale) // 4 * 4 for side in self.shape]
        if min(small) < 8:
            raise SrError(f"{self.name}: is too small to be shrunk by {scale:g}")
        large = [int(side * scale + 0.5) for side in small]
        shapes = list(
            zip(self.pix_fmt.shapes((small[0], small[1])), self.pix_fmt.shapes((large[0], large[1])), strict=True)
        )
        truth = [
            [np.ascontiguousarray(p[:h, :w]) for p, (_, (h, w)) in zip(f, shapes, strict=True)] for f in self.frames
        ]
        low = [[np.rint(sampling(Grid.between(*pair))(p)) for p, pair in zip(f, shapes, strict=True)] for f in truth]
        pictures = replace(self, stored=(), cadence=PROGRESSIVE, crop=None)
        return replace(pictures, frames=low, colour=replace(self.colour, siting="center")), replace(
            pictures, frames=truth
        )


def take_sample(name: str, request: Request, count: int, observer: Observer, first: int | None = None) -> Sample:
    """Read `count` frames round --at or the middle, with context; or else from the frame numbered `first`."""
    if is_picture(name):
        picture = read_picture(name)
        limits.check_memory(name, picture.shape, 150 * picture.shape[0] * picture.shape[1])
        pix_fmt = replace(picture.pix_fmt, alpha=False)
        return Sample(name, [picture.planes()[: pix_fmt.channels]], range(1), 1, pix_fmt, Colour())
    with Reader(location_of(name, request), request.salvage) as reader:
        source = reader.probe()
    found, _ = scan(source, request, observer)
    fields = {name: getattr(request.settings, name) for name in ("deinterlace", "deinterlacer", "deinterlace_rate")}
    plain = MethodConfig.of(Settings(scale=1, **fields))
    job = make_job(source, request, plain, CONTAINERS["y4m"], found, (Noise.white(0.0),) * source.pix_fmt.channels)
    each = 2 if job.cadence.deinterlaces else 1
    count = min(-(-count // each), found.frames)
    limits.check_memory(name, found.shape, 100 * (count + _CONTEXT) * each * found.shape[0] * found.shape[1])
    if first is None:
        moment = None if request.at is None else source.time_at(request.at) / source.time_base
        if moment is not None and moment > found.times[-1]:
            raise SrError(f"{name}: ends before {float(request.at or 0):g} s")
        centre = found.frames // 2 if moment is None else int(np.searchsorted(found.times, float(moment)))
        first = centre - count // 2
    first = min(max(first, 0), found.frames - count)
    chain, sources = job.chain.before(Restore), range(first, first + count)
    schedule = Schedule(chain, source_times(job, found))
    around = range(max(sources.start - _CONTEXT, 0), min(sources.stop + _CONTEXT, found.frames))
    segment = Segment.of(found, chain, schedule, around)
    stored, pix_fmt = list(segment.decoded(job)), replace(source.pix_fmt, alpha=False)
    frames = [frame.planes[: pix_fmt.channels] for frame in chain(stored, segment.wanted)]
    results = schedule.results_of(sources)
    results = range(start := min(results.start, segment.results.stop - 1), max(results.stop, start + 1))
    sources = range(schedule.output[results[0]].source, schedule.output[results[-1]].source + 1)
    return Sample(
        name=name,
        frames=frames,
        wanted=range(results.start - segment.results.start, results.stop - segment.results.start),
        total=len(schedule.output),
        pix_fmt=pix_fmt,
        colour=source.colour,
        source=job.source,
        rate=job.timing.rate,
        first=first,
        stored=[Frame(f.planes[: pix_fmt.channels], f.time.source in sources, time=f.time) for f in stored],
        cadence=job.cadence,
        crop=job.crop,
    )
