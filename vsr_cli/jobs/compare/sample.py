"""A short run of an input's frames, held in memory, on which settings can be tried."""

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
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import locate
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import CONTAINERS
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Planes
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling
from vsr_cli.settings.model import Settings

_CONTEXT = 8  # frames each way


@dataclass(frozen=True)
class Sample:
    name: str
    frames: list[Planes]
    wanted: range
    total: int  # frames in the whole input
    pix_fmt: PixelFormat
    colour: Colour
    source: Source | None = None  # None for a picture
    rate: Fraction = Fraction(25)
    first: int = 0  # the number, in the input, of the first wanted frame
    deinterlaced: bool = False

    @property
    def shape(self) -> Shape:
        return self.frames[0][0].shape

    @property
    def middle(self) -> Planes:
        return self.frames[self.wanted[len(self.wanted) // 2]]

    def shrunk(self, scale: float) -> tuple["Sample", "Sample"]:
        """This sample as a camera with larger pixels would have seen it, and the part of it that this covers."""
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
        return replace(self, frames=low, colour=replace(self.colour, siting="center")), replace(self, frames=truth)


def take_sample(
    name: str, request: Request, count: int, observer: Observer, first: int | None = None, bwdif: bool = False
) -> Sample:
    """`count` frames round --at or the middle, with context; or else from the frame numbered `first`."""
    if is_picture(name):
        picture = read_picture(name)
        limits.check_memory(name, picture.shape, 150 * picture.shape[0] * picture.shape[1])
        pix_fmt = replace(picture.pix_fmt, alpha=False)
        return Sample(name, [picture.planes()[: pix_fmt.channels]], range(1), 1, pix_fmt, Colour())
    with Reader(locate(name, request.fps, title=request.title), request.salvage) as reader:
        source = reader.probe()
    found, _ = scan(source, request, observer)
    fields = {name: getattr(request.settings, name) for name in ("deinterlace", "deinterlacer", "deinterlace_rate")}
    plain = MethodConfig.of(Settings(scale=1, **fields))
    job = make_job(source, request, plain, CONTAINERS["y4m"], found, (Noise.white(0.0),) * source.pix_fmt.channels)
    job, each = job.with_bwdif() if bwdif else job, 2 if job.cadence.deinterlaces else 1
    count = min(-(-count // each), found.frames)
    limits.check_memory(name, found.shape, 100 * (count + _CONTEXT) * each * found.shape[0] * found.shape[1])
    if first is None:
        moment = None if request.at is None else source.time_at(request.at) / source.time_base
        if moment is not None and moment > found.times[-1]:
            raise SrError(f"{name}: ends before {float(request.at or 0):g} s")
        centre = found.frames // 2 if moment is None else int(np.searchsorted(found.times, float(moment)))
        first = centre - count // 2
    first = min(max(first, 0), found.frames - count)
    segment = Segment.of(job, found, (first, first + count), (_CONTEXT, _CONTEXT))
    pix_fmt, total = replace(source.pix_fmt, alpha=False), job.cadence.starts[-1]
    frames = [frame.planes[: pix_fmt.channels] for frame in segment.decoded(job)]
    start = min(segment.wanted.start - segment.first, len(frames) - 1)
    wanted, interlaced = range(start, start + max(len(segment.wanted), 1)), bool(set(segment.codes) & set("v12"))
    return Sample(name, frames, wanted, total, pix_fmt, source.colour, job.source, job.timing.rate, first, interlaced)
