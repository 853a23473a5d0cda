"""Frames as a screen shows them, in 8-bit RGB, and a video made of such frames."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.media import ffmpeg
from vsr_cli.media.colour import FULL, UNSPECIFIED, Colour, guessed_matrix
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.pixel_format import PixelFormat, from_code_values, to_code_values
from vsr_cli.settings.model import Settings

_MATRICES = {1: "ITU709", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}


def to_screen(
    planes: list[Array],
    pix_fmt: PixelFormat,
    colour: Colour,
    source: Shape,
    orientation: tuple[int, int, int, int] | None,
) -> Array:
    """Convert a frame's planes to upright 8-bit RGB. `source` is the size from which a missing matrix is guessed."""
    pix_fmt = replace(pix_fmt, depth=8)
    values = to_code_values(planes, pix_fmt, colour)
    if pix_fmt.family == "yuv":
        matrix = guessed_matrix(*source) if colour.matrix == UNSPECIFIED else colour.matrix
        frame = from_code_values(values, pix_fmt, values[0].shape)
        span = "JPEG" if colour.range == FULL else "MPEG"
        pixels = frame.reformat(
            format="rgb24", src_colorspace=_MATRICES.get(matrix, "ITU601"), src_color_range=span, dst_color_range="JPEG"
        ).to_ndarray()  # type: ignore[arg-type]
    else:
        pixels = np.dstack(values * (3 // len(values)))
    a, b, c, d = orientation or (1, 0, 0, 1)
    if abs(b) > abs(a):
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return np.ascontiguousarray(pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1])


def write_video(frames: Iterator[Array], rate: Fraction, container: Container, path: Path) -> None:
    """Encode 8-bit RGB frames as a nearly lossless video."""
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.shape[1]}x{first.shape[0]} -r {rate} -i pipe:0".split()
    filters = "pad=ceil(iw/2)*2:ceil(ih/2)*2,scale=out_color_matrix=bt709:out_range=tv,format=yuv420p"
    encoder = Encoder.find(None, container.codec)
    codec = encoder.arguments(None, Settings(crf=12 if "crf" in encoder.own_options else None), {})  # near lossless
    with ffmpeg.running(None, [*source, "-vf", filters, *codec, "-f", container.muxer, ffmpeg.url(path)]) as pipe:
        for frame in chain([first], frames):
            pipe.write(frame.tobytes())
