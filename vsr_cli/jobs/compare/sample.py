"""A short run of an input's frames, held in memory, on which settings can be tried."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError
from vsr_cli.jobs import limits
from vsr_cli.jobs.method_config import Recipe
from vsr_cli.jobs.paths import is_picture
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.order import Order
from vsr_cli.jobs.video.scan import survey
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import Source, locate
from vsr_cli.media.output.containers import CONTAINERS
from vsr_cli.media.pixel_format import Layout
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
    layout: Layout
    colour: Colour
    source: Source | None = None  # None for a picture
    rate: Fraction = Fraction(25)
    first: int = 0  # the number, in the input, of the first wanted frame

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
            zip(self.layout.shapes((small[0], small[1])), self.layout.shapes((large[0], large[1])), strict=True)
        )
        truth = [
            [np.ascontiguousarray(p[:h, :w]) for p, (_, (h, w)) in zip(f, shapes, strict=True)] for f in self.frames
        ]
        low = [[np.rint(sampling(Grid.between(*pair))(p)) for p, pair in zip(f, shapes, strict=True)] for f in truth]
        return replace(self, frames=low, colour=replace(self.colour, siting="center")), replace(self, frames=truth)


def take_sample(name: str, request: Request, count: int, observer: Observer, first: int | None = None) -> Sample:
    """`count` frames round --at or the middle, with context; or else from the frame numbered `first`."""
    if is_picture(name):
        picture = read_picture(name)
        limits.check_memory(name, picture.shape, 150 * picture.shape[0] * picture.shape[1])
        layout = replace(picture.layout, alpha=False)
        return Sample(name, [picture.planes()[: layout.channels]], range(1), 1, layout, Colour())
    with Reader(locate(name, request.fps), request.salvage) as reader:
        source = reader.describe()
    found, _ = survey(source, request, observer)
    plain = Recipe.of(Settings(method="lanczos", scale=1, deinterlace=request.settings.deinterlace))
    job = Order(source, request, plain, CONTAINERS["y4m"]).job(found, plain.noise(source.layout, []))
    count = min(-(-count // job.fields), found.frames)
    limits.check_memory(name, found.shape, 100 * (count + _CONTEXT) * job.fields * found.shape[0] * found.shape[1])
    if first is None:
        moment = None if request.at is None else source.time_at(request.at) / source.time_base
        if moment is not None and moment > found.times[-1]:
            raise SrError(f"{name}: ends before {float(request.at or 0):g} s")
        centre = found.frames // 2 if moment is None else int(np.searchsorted(found.times, float(moment)))
        first = centre - count // 2
    first = min(max(first, 0), found.frames - count)
    segment = Segment.of(job, found, (first, first + count), [], (_CONTEXT, _CONTEXT))
    layout = replace(source.layout, alpha=False)
    frames = [frame.planes[: layout.channels] for frame in job.decoded(segment.frames(job), segment.wanted)]
    return Sample(
        name,
        frames,
        segment.wanted,
        found.frames * job.fields,
        layout,
        source.colour,
        job.source,
        job.timing.rate,
        first,
    )
