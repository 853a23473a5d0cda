"""Pixel formats, and conversion between decoded frames and float planes on the 0-255 scale."""

from dataclasses import dataclass
from functools import cache
from typing import cast

import av
import cv2
import numpy as np
from av.video.plane import VideoPlane

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.media.colour import (
    FULL,
    LIMITED,
    LUMA_WEIGHTS,
    RGB,
    SITINGS,
    SMPTE170M,
    UNSPECIFIED,
    YCGCO,
    Colour,
    guessed_matrix,
)
from vsr_cli.operators.colour import to_luma_chroma, to_rgb

_SUBSAMPLING = {(1, 1): "444", (1, 2): "422", (2, 2): "420", (2, 1): "440", (1, 4): "411", (4, 4): "410"}


@dataclass(frozen=True)
class PixelFormat:
    """What a pixel format holds, however it is packed."""

    family: str  # yuv, rgb or grey
    depth: int
    subsampling: tuple[int, int] = (1, 1)  # luma pixels to a chroma pixel, vertical first
    alpha: bool = False

    @property
    def planar(self) -> str:
        """Return the name of ffmpeg's planar format that holds the same."""
        if self.family == "yuv":
            stem = f"yuv{'a' * self.alpha}{_SUBSAMPLING[self.subsampling]}p"
        else:
            stem = "gray" if self.family == "grey" else f"gbr{'a' * self.alpha}p"
        return next(
            name for depth in range(self.depth, 17) if _exists(name := stem + (f"{depth}le" if depth > 8 else ""))
        )

    @property
    def channels(self) -> int:
        """Return the number of planes apart from alpha."""
        return 1 if self.family == "grey" else 3

    def shapes(self, shape: Shape) -> list[Shape]:
        """Return the shape of each plane of a frame of that size."""
        chroma = -(-shape[0] // self.subsampling[0]), -(-shape[1] // self.subsampling[1])
        return [shape, chroma, chroma][: self.channels] + [shape] * self.alpha

    def chroma_shift(self, colour: Colour) -> tuple[float, float]:
        """Return how far a chroma sample lies from the middle of its cell, in chroma pixels."""
        down, across = SITINGS[colour.siting or ("left" if self.subsampling[1] == 2 else "center")]
        return (down - 0.5) * (1 - 1 / self.subsampling[0]), (across - 0.5) * (1 - 1 / self.subsampling[1])

    def unit(self, colour: Colour) -> float:
        """Return how many code values make one grey level.

        Video range grows by powers of two; full range fills every depth.
        """
        full = self.family == "rgb" or colour.range == FULL
        return (2**self.depth - 1) / 255 if full else 2.0 ** (self.depth - 8)

    def rgb_matrix(self, colour: Colour, shape: Shape) -> Array:
        """Return the matrix from the planes that methods see, and a constant 1, to RGB from 0 to 255."""
        matrix = guessed_matrix(*shape) if colour.matrix in (UNSPECIFIED, RGB) else colour.matrix
        red, blue = LUMA_WEIGHTS.get(matrix if self.family == "yuv" else SMPTE170M, LUMA_WEIGHTS[SMPTE170M])
        luma = np.array([red, 1 - red - blue, blue])
        rows = np.stack([luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)])
        rows = np.array([[1, 2, 1], [-1, 2, -1], [2, 0, -2]]) / 4 if matrix == YCGCO and self.family == "yuv" else rows
        limited = colour.range != FULL if self.family == "yuv" else self.family == "grey" and colour.range == LIMITED
        inverse = np.linalg.inv(rows * (np.array([[219], [224], [224]]) / 255 if limited else 1))
        return np.column_stack([inverse, -inverse @ [16 * limited, 128, 128]])


def _exists(name: str) -> bool:
    try:
        av.VideoFormat(name)
    except ValueError:
        return False
    return True


@cache
def describe_format(name: str) -> PixelFormat | None:
    """Describe one of ffmpeg's pixel formats by its name. Hardware surfaces and unknown names give None."""
    if not _exists(name) or not (form := av.VideoFormat(name, 16, 16)).components:
        return None
    if form.has_palette:
        return PixelFormat("rgb", 8, alpha=True)
    count, depth = len(form.components), min(max(8, *(c.bits for c in form.components)), 16)
    if form.is_rgb or form.is_bayer or name.startswith("xyz"):
        return PixelFormat("rgb", depth, alpha=count == 4)
    if count < 3:
        return PixelFormat("grey", depth, alpha=count == 2)
    return PixelFormat("yuv", depth, (16 // form.chroma_height(16), 16 // form.chroma_width(16)), count == 4)


def working_format(name: str) -> PixelFormat:
    """Return the nearest planar pixel format that loses nothing of the named one."""
    found = describe_format(name)
    assert found, f"a decoder gave {name}"
    if found.family == "grey" and found.alpha:
        found = PixelFormat("rgb", found.depth, alpha=True)
    planar = describe_format(found.planar)
    assert planar
    return planar


def rows_of(plane: VideoPlane) -> Array:
    """Return a plane's bytes, top row first, with each row's padding."""
    rows = np.frombuffer(cast(bytes, plane), np.uint8, plane.height * abs(plane.line_size)).reshape(plane.height, -1)
    return rows if plane.line_size > 0 else rows[::-1]


def _float_components(frame: av.VideoFrame) -> list[Array]:
    """Return a view of each component of a floating-point frame, in the pixel format's order, which has alpha last."""
    views, planes = [], [component.plane for component in frame.format.components]
    for index, component in enumerate(frame.format.components):
        place, interleaved = planes[:index].count(component.plane), planes.count(component.plane)
        kind = np.dtype(f"{'>' if frame.format.is_big_endian else '<'}f{component.bits // 8}")
        samples = rows_of(frame.planes[component.plane])[:, : frame.width * interleaved * kind.itemsize].view(kind)
        views.append(samples[:, place::interleaved])
    return views


def apply_gamma(frame: av.VideoFrame) -> None:
    """Give an OpenEXR frame's linear light a gamma of 2.2, in place, so that whole numbers can hold it.

    That format stores light multiplied by alpha, which is divided out first.
    """
    frame.make_writable()
    colours = _float_components(frame)
    alpha = floats(colours.pop()) if frame.format.components[-1].is_alpha else np.float32(1)
    for light in colours:
        light[:] = np.nan_to_num(light / np.where(alpha > 0, alpha, 1)).clip(0, 1) ** (1 / 2.2)


def _views(frame: av.VideoFrame, pix_fmt: PixelFormat) -> list[Array]:
    kind = np.dtype("<u2" if pix_fmt.depth > 8 else "u1")
    views = [rows_of(plane)[:, : plane.width * kind.itemsize].view(kind) for plane in frame.planes]
    return [views[2], views[0], views[1], *views[3:]] if pix_fmt.family == "rgb" else views


def code_values(frame: av.VideoFrame, pix_fmt: PixelFormat, shape: Shape) -> list[Array]:
    """Return a frame's integer planes in that pixel format and size. RGB comes with red first."""
    if frame.format.name.startswith("grayf"):
        # FFmpeg 9's scaler takes floating-point grey for video range, and would stretch it.
        levels = np.nan_to_num(floats(_float_components(frame)[0])).clip(0, 1)
        frame = from_code_values([np.rint(65535 * levels)], PixelFormat("grey", 16), (frame.height, frame.width))
    if frame.format.name == "gray" and pix_fmt.family == "yuv" and not pix_fmt.alpha:
        # A grey JPEG among coloured ones. The scaler would shrink its range.
        luma, *others = pix_fmt.shapes(shape)
        grey = code_values(frame, PixelFormat("grey", pix_fmt.depth), luma)
        return grey + [np.full(chroma, 2 ** (pix_fmt.depth - 1), grey[0].dtype) for chroma in others]
    # The "j" formats differ only in a range that the tags already carry.
    name = frame.format.name if frame.format.name.replace("yuvj", "yuv") == pix_fmt.planar else pix_fmt.planar
    return _views(frame.reformat(shape[1], shape[0], name, interpolation="LANCZOS", threads=1), pix_fmt)


def to_planes(values: list[Array], pix_fmt: PixelFormat, colour: Colour) -> list[Array]:
    """Convert integer planes to luma, chroma and alpha on the 0-255 scale."""
    planes = [np.multiply(plane, 1 / pix_fmt.unit(colour), dtype=np.float32) for plane in values]
    return to_luma_chroma(planes[:3]) + planes[3:] if pix_fmt.family == "rgb" else planes


def over_white(planes: list[Array], pix_fmt: PixelFormat, colour: Colour) -> list[Array]:
    """Lay planes whose last is alpha over a white background."""
    *colours, alpha = planes
    opacity = np.clip(alpha * (pix_fmt.unit(colour) / (2**pix_fmt.depth - 1)), 0, 1)
    whites = 235 if pix_fmt.family == "yuv" and colour.range != FULL else 255, 128, 128
    covers = (cv2.resize(opacity, plane.shape[::-1], interpolation=cv2.INTER_AREA) for plane in colours)
    return [
        *(white + cover * (plane - white) for plane, cover, white in zip(colours, covers, whites, strict=False)),
        alpha,
    ]


def to_code_values(planes: list[Array], pix_fmt: PixelFormat, colour: Colour) -> list[Array]:
    """Round luma, chroma and alpha on the 0-255 scale to a pixel format's integer planes."""
    planes = to_rgb(planes[:3]) + planes[3:] if pix_fmt.family == "rgb" else planes
    kind = cv2.CV_16U if pix_fmt.depth > 8 else cv2.CV_8U
    values = [cv2.addWeighted(plane, pix_fmt.unit(colour), plane, 0, 0, dtype=kind) for plane in planes]
    return [np.minimum(plane, 2**pix_fmt.depth - 1) for plane in values] if 8 < pix_fmt.depth < 16 else values


def from_code_values(values: list[Array], pix_fmt: PixelFormat, shape: Shape) -> av.VideoFrame:
    """Build a frame of that size from integer planes. Smaller planes are padded by repeating their edge."""
    frame = av.VideoFrame(shape[1], shape[0], pix_fmt.planar)
    for plane, view in zip(values, _views(frame, pix_fmt), strict=True):
        height, width = plane.shape
        view[:height, :width] = plane
        view[:height, width:] = plane[:, -1:]
        view[height:] = view[height - 1]
    return frame
