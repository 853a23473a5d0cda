"""Decide which part of the stored picture is kept, and what shape its pixels have."""

from fractions import Fraction

from vsr_cli.errors import CropOutside
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.rectangle import Crop
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import parse_aspect, parse_crop


def choose_crop(setting: str, bars: Crop | None, format: FrameFormat) -> tuple[Crop | None, list[str]]:
    """Return the region of the stored picture to keep, and a warning if it had to move to start on a chroma sample.

    It always lies within the container's own crop.
    """
    shown = format.crop or Crop(*format.shape[::-1], 0, 0)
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
        crop = _as_stored(parse_crop(setting), shown, format)
    down, across = crop.top % format.pix_fmt.subsampling[0], crop.left % format.pix_fmt.subsampling[1]
    moved = [f"the crop is moved by {max(down, across)} px, to start on a chroma sample"] if down or across else []
    crop = crop._replace(left=crop.left - across, top=crop.top - down)
    return None if (crop.height, crop.width) == format.shape else crop, moved


def _as_stored(crop: Crop, whole: Crop, format: FrameFormat) -> Crop:
    """Convert a crop of the picture as it is shown to one of the picture as it is stored."""
    width, height, left, top = crop
    shown = (whole.width, whole.height) if format.sideways else (whole.height, whole.width)
    if left + width > shown[1] or top + height > shown[0]:
        raise CropOutside(f"{format.name}: --crop reaches outside its {shown[1]}x{shown[0]} pixels")
    a, b, c, d = format.orientation or (1, 0, 0, 1)
    left = shown[1] - left - width if (c if format.sideways else a) < 0 else left
    top = shown[0] - top - height if (b if format.sideways else d) < 0 else top
    if format.sideways:
        width, height, left, top = height, width, top, left
    return Crop(width, height, left + whole.left, top + whole.top)


def pixel_aspect(format: FrameFormat, settings: Settings) -> Fraction | None:
    """Return the shape of a pixel: by --aspect, or else as the source states it."""
    if not settings.aspect:
        return format.aspect
    shown = parse_aspect(settings.aspect)
    height, width = (format.crop.height, format.crop.width) if format.crop else format.shape
    return (1 / shown if format.sideways else shown) * height / width
