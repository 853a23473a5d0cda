"""The stage that makes progressive pictures of each source frame, as its cadence code says."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import shape_of
from vsr_cli.media.colour import Colour
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.pixel_format import PixelFormat, to_code_values, to_planes
from vsr_cli.networks.pace import slowness
from vsr_cli.networks.runtime import Network, network
from vsr_cli.parallel import fork, ordered_map
from vsr_cli.pipeline.frame import Frame, FrameTime, Measurement, Planes
from vsr_cli.pipeline.windows import sliding
from vsr_cli.sources.cadence import CODES, Cadence, Making
from vsr_cli.stages.deinterlace.fusion import fuse_fields
from vsr_cli.stages.setup import JobStage

_FUSION_COST = 0.6  # core-seconds for a megapixel of interlaced frames


class _Split(NamedTuple):
    """A source frame, with bwdif's frame for each of its fields. Film needs none."""

    frame: Frame
    fields: Sequence[Frame]


def picture_times(time: FrameTime) -> list[FrameTime]:
    """Return the times of the pictures that a source frame becomes."""
    if time.cadence == "p":
        return [time]
    pictures = CODES[time.cadence]
    share = Fraction(5, 4) if time.cadence in "mab" else Fraction(1, 2 if time.cadence == "v" else 1)
    return [FrameTime(time.source, time.start + delay * time.duration, share * time.duration) for _, delay in pictures]


def _woven(first: Planes, second: Planes, order: str) -> Planes:
    """Return the first field of one frame, woven with the second field of another."""
    planes, start = [np.array(plane) for plane in first], int(order == "tff")
    for plane, other in zip(planes, second, strict=True):
        plane[start::2] = other[start::2]
    return planes


def _split(frames: Iterator[Frame], cadence: Cadence, pix_fmt: PixelFormat, colour: Colour) -> Iterator[_Split]:
    """Run bwdif over each stretch of frames that has video in or near it, and one field order."""
    for (order, video), stretch in groupby(
        frames, lambda f: (f.time.field_order, cadence.has_video_near(f.time.source))
    ):
        if not video:
            yield from (_Split(frame, ()) for frame in stretch)
            continue
        originals, copies = fork(stretch)
        fields = None
        for frame in originals:
            values = (to_code_values(copy.planes, pix_fmt, colour) for copy in copies)
            fields = fields or separate_fields(values, pix_fmt, shape_of(frame.planes[0]), order)
            parities = (0, 1) if order == "tff" else (1, 0)
            yield _Split(frame, [Frame(to_planes(next(fields), pix_fmt, colour), parity=parity) for parity in parities])


def _make(window: list[_Split], position: int, picture: Making, time: FrameTime, networks: list[Network]) -> Frame:
    """Make one picture of the frame at that position."""
    frame, fields = window[position]
    order = frame.time.field_order
    alike = [split for split in window if split.frame.time.field_order == order]
    if picture is Making.WHOLE:
        return frame.with_planes(frame.planes, ~Measurement.NONE, time=time)
    if picture is Making.WOVEN:
        return Frame(_woven(frame.planes, alike[0].frame.planes, order), time=time, damage=frame.damage)
    field, near = fields[picture is Making.SECOND], [field for split in alike for field in split.fields]
    planes = fuse_fields(near, near.index(field), networks) if networks else field.planes
    return field.with_planes(planes, Measurement.FLOW, time=time, damage=frame.damage)


def _network_names(cadence: Cadence, pix_fmt: PixelFormat) -> list[str]:
    """Return the name of the network for each plane. Chroma always takes the small one."""
    if cadence.deinterlacer == "bwdif" or not cadence.has_video:
        return []
    return [cadence.deinterlacer, "fields-small", "fields-small"][: pix_fmt.channels]


def progressive(frames: Iterator[Frame], cadence: Cadence, pix_fmt: PixelFormat, colour: Colour) -> Iterator[Frame]:
    """Yield the pictures that the wanted frames become."""
    networks = [network(name, int8=True) for name in _network_names(cadence, pix_fmt)]

    originals = (frame for frame in frames if frame.time.cadence != "d")

    def tasks() -> Iterator[tuple[list[_Split], int, Making, FrameTime]]:
        for window, position in sliding(_split(originals, cadence, pix_fmt, colour), 1, 1):
            if (frame := window[position].frame).wanted:
                for (picture, _), time in zip(CODES[frame.time.cadence], picture_times(frame.time), strict=True):
                    yield window, position, picture, time

    return ordered_map(lambda task: _make(*task, networks), tasks())


class Deinterlace(JobStage):
    """Weaves film's fields into its own frames again, and makes a frame of each field of video."""

    @property
    def is_needed(self) -> bool:
        cadence = self.setup.cadence
        return cadence.open_ended or bool(cadence.kinds - {"p"})

    @property
    def description(self) -> str:
        cadence, steps = self.setup.cadence, []
        if cadence.has_film:
            steps.append("restore the film's frames")
        if cadence.is_video or not steps:
            steps.append(f"deinterlace by {'bwdif' if cadence.deinterlacer == 'bwdif' else 'fusion'}")
        return "; ".join(steps)

    @property
    def context(self) -> tuple[int, int]:
        return self.setup.cadence.reach, self.setup.cadence.reach

    @property
    def cost(self) -> float:
        cadence = self.setup.cadence
        fields = 1 if "v" in cadence.kinds else 0.5
        return _FUSION_COST * fields if self.weights and cadence.is_video else 0

    @property
    def seconds(self) -> float:
        return self.cost * slowness() if self.cost else 0

    @property
    def weights(self) -> tuple[str, ...]:
        return tuple(_network_names(self.setup.cadence, self.setup.format.pix_fmt))

    def output_rate(self, rate: Fraction) -> Fraction:
        return self.setup.cadence.rate(rate)

    def output_time_base(self, time_base: Fraction) -> Fraction:
        return self.setup.cadence.time_base(time_base)

    def output_times(self, times: Iterable[FrameTime]) -> Iterable[FrameTime]:
        return (picture for time in times for picture in picture_times(time))

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        setup = self.setup
        if not setup.cadence.reach:  # soft telecine changes only the times
            return (f.with_planes(f.planes, ~Measurement.NONE, time=picture_times(f.time)[0]) for f in frames)
        return progressive(frames, setup.cadence, setup.format.pix_fmt, setup.format.colour)
