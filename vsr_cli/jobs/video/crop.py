"""Find black bars, and turn a crop into a region of the stored picture."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError
from vsr_cli.media.input.probe import Source
from vsr_cli.settings.values import Crop, parse_crop

_GREY, _BRIGHT = 7, 40  # levels above black: for a line's mean, past noise and ringing; for single pixels
_BRIGHT_SHARE = 0.02  # of a line, that makes it picture: subtitles and stars, but no specks of dirt


@dataclass
class Bars:
    """The rows and columns that have shown any picture, in any frame."""

    black: float
    lit: dict[Shape, list[Array]] = field(default_factory=dict)

    def see(self, luma: Array) -> None:
        """`luma` is 8-bit."""
        bright = cv2.threshold(luma, self.black + _BRIGHT, 1, cv2.THRESH_BINARY)[1]
        lit = self.lit.setdefault(luma.shape, [np.zeros(side, bool) for side in luma.shape])
        for axis, lines in enumerate(lit):
            mean, share = (cv2.reduce(v, 1 - axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel() for v in (luma, bright))
            lines |= (mean > self.black + _GREY) | (share > _BRIGHT_SHARE)

    def crop(self, shape: Shape, subsampling: tuple[int, int]) -> Crop | None:
        """Inwards to even sizes and whole chroma samples. Frames of another size count as they will be stretched."""
        spans = []
        for axis, (side, step) in enumerate(zip(shape, np.maximum(subsampling, 2).tolist(), strict=True)):
            lit = np.any([lines[axis][np.arange(side) * len(lines[axis]) // side] for lines in self.lit.values()], 0)
            first, stop = int(lit.argmax()), side - int(lit[::-1].argmax())
            first += -first % step
            spans.append((first, stop - first if stop == side else (stop - first) // step * step))
        (top, height), (left, width) = spans
        return Crop(width, height, left, top) if min(width, height) >= 8 and (height, width) != shape else None


def choose_crop(setting: str, bars: Crop | None, source: Source) -> tuple[Crop | None, list[str]]:
    """The region of the stored picture to keep, within the container's own crop. It starts on a chroma sample."""
    shown = source.crop or Crop(*source.shape[::-1], 0, 0)
    if setting == "auto" and bars:
        left, top = max(bars.left, shown.left), max(bars.top, shown.top)
        right, bottom = (
            min(bars.left + bars.width, shown.left + shown.width),
            min(bars.top + bars.height, shown.top + shown.height),
        )
        crop = Crop(right - left, bottom - top, left, top) if right > left and bottom > top else shown
    elif setting in ("auto", "off"):
        crop = shown
    else:
        crop = _as_stored(parse_crop(setting), shown, source)
    down, across = crop.top % source.pix_fmt.subsampling[0], crop.left % source.pix_fmt.subsampling[1]
    moved = [f"the crop is moved by {max(down, across)} px, to start on a chroma sample"] if down or across else []
    crop = crop._replace(left=crop.left - across, top=crop.top - down)
    return None if (crop.height, crop.width) == source.shape else crop, moved


def _as_stored(crop: Crop, whole: Crop, source: Source) -> Crop:
    """From a crop of the picture as it is shown."""
    width, height, left, top = crop
    shown = (whole.width, whole.height) if source.sideways else (whole.height, whole.width)
    if left + width > shown[1] or top + height > shown[0]:
        raise SrError(f"{source.name}: --crop reaches outside its {shown[1]}x{shown[0]} pixels")
    a, b, c, d = source.orientation or (1, 0, 0, 1)
    left = shown[1] - left - width if (c if source.sideways else a) < 0 else left
    top = shown[0] - top - height if (b if source.sideways else d) < 0 else top
    if source.sideways:
        width, height, left, top = height, width, top, left
    return Crop(width, height, left + whole.left, top + whole.top)
