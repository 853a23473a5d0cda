"""Lay results side by side, as a sheet of crops or a split-screen video."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.jobs.compare.sample import Sample
from vsr_cli.jobs.paths import container_for
from vsr_cli.media.images import drawing, preview
from vsr_cli.media.images.write import format_of
from vsr_cli.methods.base import Planes
from vsr_cli.settings.request import Request
from vsr_cli.sinks.workspace import Workspace, partial_in, publish, write_whole, writing

DETAIL = 120, 90  # input pixels of a crop
_PANEL = 480  # the least width of a magnified crop


def _shown(planes: Planes, sample: Sample) -> Array:
    format = sample.format
    return preview.to_screen(planes, format.pix_fmt, format.colour, format.shape, format.orientation)


def choose_region(
    sample: Sample, crop: tuple[int, int, int, int] | None, most: tuple[int, int] | None
) -> tuple[float, float, float, float]:
    """Return the left, top, right and bottom of the part to show, as shares of the picture.

    Unless `crop` gives it, this is the region of at most `most` pixels that has the most detail.
    """
    grey = cv2.cvtColor(_shown(sample.middle, sample), cv2.COLOR_RGB2GRAY).astype(np.float32)
    height, width = grey.shape
    if crop is None and most is None:
        return 0, 0, 1, 1
    if crop is None and most:
        size = min(width, most[0]), min(height, most[1])
        detail = cv2.blur(
            np.abs(cv2.GaussianBlur(grey, (0, 0), 0.7) - cv2.GaussianBlur(grey, (0, 0), 1.6)), size, anchor=(0, 0)
        )
        crop = (*size, *cv2.minMaxLoc(detail[: height - size[1] + 1, : width - size[0] + 1])[3])  # type: ignore[assignment]
    assert crop
    if crop[0] + crop[2] > width or crop[1] + crop[3] > height:
        raise SrError(f"{sample.format.name}: --crop reaches outside its {width}x{height} pixels")
    return crop[2] / width, crop[3] / height, (crop[0] + crop[2]) / width, (crop[1] + crop[3]) / height


def cropped(planes: Planes, sample: Sample, region: Sequence[float]) -> Array:
    """Return a region of a frame as a screen shows it."""
    pixels = _shown(planes, sample)
    left, top, right, bottom = (
        round(share * side) for share, side in zip(region, pixels.shape[1::-1] * 2, strict=True)
    )
    return pixels[top : max(bottom, top + 1), left : max(right, left + 1)].copy()


def write(panels: list[tuple[str, list[Array]]], output: str, rate: Fraction | None, request: Request) -> None:
    """Write labelled panels side by side, as a video if a `rate` is given and otherwise as one picture."""
    height, width = panels[0][1][0].shape[:2]
    # Whole pixels, repeated: any interpolation here would flatter or wrong the methods.
    times = max(min(round(_PANEL / max(height, width)), 16), 1)
    size = width * times, height * times
    columns = len(panels) if len(panels) < 4 else math.ceil(math.sqrt(len(panels)))

    def panel(label: str, crop: Array) -> Array:
        return drawing.labelled(cv2.resize(crop, size, interpolation=cv2.INTER_NEAREST), label)

    count = len(panels[0][1])
    sheets = (drawing.sheet([panel(label, crops[i]) for label, crops in panels], columns) for i in range(count))
    if rate is None:
        write_whole(Path(output), drawing.encode(next(sheets), format_of(output)), request.overwrite)
        return
    with writing(output), Workspace(Path(output)) as workspace:
        partial = partial_in(workspace.folder)
        preview.write_video(sheets, rate, container_for(output, request), partial)
        publish(partial, Path(output), request.overwrite)
