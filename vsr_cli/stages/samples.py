"""Short runs of a source's frames, in copies that are small enough for the stages to survey."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import cv2

from vsr_cli.arrays import floats
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.observer import Observer
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.windows import scenes
from vsr_cli.rectangle import Crop
from vsr_cli.sources.base import Source

RUN = 16  # frames in each run
PERIOD = 32  # frames; runs start on multiples of this, as do those by which --repair auto judges a scene
_MOST_RUNS = 6
_SHORTEST_SCENE = 5  # pictures
_LARGEST_COPY = 480, 640  # which bounds the time and the memory

Runs = Sequence[Sequence[Frame]]


def _middle_span(start: int, length: int, most: int) -> tuple[int, int]:
    """Return the start and length of the middle of a range. It starts on a chroma sample of the first field."""
    first = -(-(start + max(length - most, 0) // 2) // 4) * 4
    return (first, min(most, start + length - first)) if first < start + length else (start // 4 * 4, 1)


def middle_of(frame: Frame, pix_fmt: PixelFormat, crop: Crop | None) -> Frame:
    """Return the middle of the cropped frame, at its own scale and without alpha."""
    crop = crop or Crop(*frame.planes[0].shape[::-1], 0, 0)  # type: ignore[call-arg]
    (top, height), (left, width) = map(_middle_span, (crop.top, crop.left), (crop.height, crop.width), _LARGEST_COPY)
    boxes = zip(frame.planes, pix_fmt.shapes((top, left)), pix_fmt.shapes((height, width)), strict=False)
    middle = [floats(plane[y : y + rows, x : x + columns]) for plane, (y, x), (rows, columns) in boxes]
    return Frame(middle[: pix_fmt.channels], time=frame.time)


def _shrunk(frame: Frame, crop: Crop | None) -> Frame:
    luma, scale = frame.planes[0], min(max(_LARGEST_COPY) / max(frame.planes[0].shape), 1)
    luma = luma[crop.top : crop.top + crop.height, crop.left : crop.left + crop.width] if crop else luma
    size = [max(round(side * scale), 1) for side in luma.shape[::-1]]
    return Frame([cv2.resize(luma, size, interpolation=cv2.INTER_AREA)], time=frame.time)


def long_scenes(runs: Iterable[Iterable[Frame]]) -> Runs:
    """Split runs at their cuts, and keep the parts that are long enough to judge."""
    found = (list(scene) for run in runs for scene in scenes(run))
    return [scene for scene in found if len(scene) >= _SHORTEST_SCENE]


class Samples:
    """A source, with a few runs of it that are read when a survey first asks for them, and then serve the others."""

    def __init__(self, source: Source, crop: Crop | None, observer: Observer, frames_per_run: int = 40) -> None:
        self.source, self.observer, self._crop = source, observer, crop
        self._count = min(-(-source.scan.frames // frames_per_run), _MOST_RUNS)

    @cached_property
    def _copies(self) -> list[list[tuple[Frame, Frame]]]:
        runs, pix_fmt = map(self.source.frames, self.source.runs(self._count, RUN, PERIOD)), self.source.format.pix_fmt
        return [[(middle_of(frame, pix_fmt, self._crop), _shrunk(frame, self._crop)) for frame in run] for run in runs]

    @property
    def middles(self) -> Runs:
        """Return the middle of each frame, at its own scale."""
        return [[middle for middle, _ in run] for run in self._copies]

    @property
    def shrunk(self) -> Runs:
        """Return a small copy of all of each frame's luma."""
        return [[small for _, small in run] for run in self._copies]
