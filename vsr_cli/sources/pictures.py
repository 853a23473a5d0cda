"""One picture, or a burst of shots that are aligned with the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from vsr_cli.arrays import Shape, floats
from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.alignment import Motion, align, known_shift
from vsr_cli.estimate.bars import Bars
from vsr_cli.media.colour import FULL, Colour
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.media.images.picture import Picture
from vsr_cli.operators.tiles import Region
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.rectangle import Crop
from vsr_cli.settings.model import Settings
from vsr_cli.sources.base import Source
from vsr_cli.sources.raw import PictureFrame
from vsr_cli.sources.scan import Scan

_BYTES_PER_PIXEL = 16  # the two flows of a shot


@dataclass(frozen=True)
class Shot:
    """A picture, with the motion that lays it over the first shot."""

    picture: Picture
    motion: Motion | None = None  # None for the first, on whose grid the result lies


def sample_regions(shape: Shape, side: int = 768) -> list[Region]:
    """Return the regions on which a picture is measured: all of it if it is small, or else windows spread over it."""
    if shape[0] * shape[1] <= 2 * side**2:
        return [(slice(0, shape[0]), slice(0, shape[1]))]
    spans = [
        [slice(at, min(at + side, size)) for at in np.linspace(0, max(size - side, 0), 3).astype(int)] for size in shape
    ]
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def aligned(
    names: Sequence[str], pictures: Sequence[Picture], shifts: Sequence[tuple[float, float]] | None
) -> tuple[list[Shot], list[str]]:
    """Align a burst's shots with the first. Return those that can be used, and warnings for the others.

    Each of `shifts` is to the right and then down.
    """
    first = pictures[0]
    if shifts is not None and len(shifts) != len(names):
        raise UsageError(f"--shifts gives {len(shifts)} offsets for {len(names)} shots; the first shot needs one too")
    for name, picture in zip(names, pictures, strict=True):
        if picture.shape != first.shape:
            sizes = [f"{p.shape[1]}x{p.shape[0]}" for p in (picture, first)]
            raise SrError(f"{name}: is {sizes[0]} and {names[0]} is {sizes[1]}; the shots of a burst must be one size")
        if (picture.pixels.dtype, picture.pix_fmt.channels) != (first.pixels.dtype, first.pix_fmt.channels):
            raise SrError(f"{name}: differs from {names[0]} in depth or colour; the shots of a burst must be alike")
    levels = replace(
        first.levels, black=min(p.levels.black for p in pictures), white=max(p.levels.white for p in pictures)
    )
    first, *others = (replace(picture, levels=levels) for picture in pictures)
    shots, warnings, reference = [Shot(first)], [], first.planes()[0]
    for number, picture in enumerate(others, 1):
        if shifts is None:
            motion = align(picture.planes()[0], reference)
        else:
            motion = known_shift(first.shape, shifts[number][1] - shifts[0][1], shifts[number][0] - shifts[0][0])
        if motion is None:
            warnings.append(f"{names[number]} does not align with it, and is left out")
        else:
            shots.append(Shot(picture, motion))
    return shots, warnings


def memory_needed(first: Picture, count: int) -> int:
    """Return the bytes that a burst of that many shots takes once it is aligned."""
    pixels = first.shape[0] * first.shape[1]
    return count * first.pixels.nbytes + (count + 5) * _BYTES_PER_PIXEL * pixels * (count > 1)


def _frame(shot: Shot, region: Region) -> Frame:
    """Cut from a shot the part that shows that region of the first one."""
    assert shot.motion
    flow, back = shot.motion
    moves, spans = np.median(back[region][::8, ::8], (0, 1)), []
    for span, size, move in zip(region, shot.picture.shape, moves[::-1], strict=True):
        start, stop, _ = span.indices(size)
        step = int(np.clip(round(float(move)), -start, size - stop))
        spans.append((slice(start + step, stop + step), step))
    (rows, down), (columns, right) = spans
    steps = floats([right, down])
    planes = shot.picture.planes((rows, columns))[: shot.picture.pix_fmt.channels]
    return Frame(planes, False, (flow[rows, columns] + steps, back[region] - steps))


def format_of_picture(name: str, picture: Picture) -> FrameFormat:
    """Describe a picture as the frame of a source."""
    return FrameFormat(name=name, shape=picture.shape, pix_fmt=picture.pix_fmt, colour=Colour(range=FULL))


def within(region: Region, crop: Crop | None) -> Region:
    """Return where a region of the cropped picture lies in the whole one."""
    corner = (crop.top, crop.left) if crop else (0, 0)
    rows, columns = (slice(span.start + at, span.stop + at) for span, at in zip(region, corner, strict=True))
    return rows, columns


class Still(Source):
    """A source of one frame. It may be far too large to be a frame of the chain, so any region can be read alone."""

    is_still = True

    def __init__(self, name: str, shots: Sequence[Shot], settings: Settings) -> None:
        self.shots, first = shots, shots[0].picture
        scan = Scan(times=[0, 1], shape=first.shape, cadence="p", transparent=first.pix_fmt.alpha)
        if settings.crop == "auto":
            bars = Bars(black=0)
            bars.see(PictureFrame(first).luma_bytes())
            scan.bars = bars.crop(first.shape, (1, 1))
        super().__init__(
            format_of_picture(name, first), msgspec.structs.replace(settings, deinterlace="off"), scan, None
        )

    def region(self, region: Region, shots: int | None = None) -> list[Frame]:
        """Return a region of the picture, followed by the same from each other shot, up to `shots` in all."""
        return [Frame(self.shots[0].picture.planes(region)), *(_frame(shot, region) for shot in self.shots[1:shots])]

    def frames(self, numbers: range) -> Iterator[Frame]:
        return iter(self.region(np.s_[:, :]))

    def noise_runs(self, crop: Crop | None) -> list[list[Planes]]:
        regions = sample_regions((crop.height, crop.width) if crop else self.format.shape)
        return [[frame.planes for frame in self.region(within(region, crop), 2)] for region in regions]
