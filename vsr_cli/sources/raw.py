"""A frame as its source holds it. Most are only glanced at, so each is converted only as far as it is needed."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.media.images.picture import Picture
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.pixel_format import code_values, to_planes
from vsr_cli.pipeline.frame import Planes
from vsr_cli.sources.fitting import Fit, between_bars, inner_shape, turned


class RawFrame(Protocol):
    """One frame of any source."""

    @property
    def is_flagged(self) -> bool:
        """Return whether it is marked as interlaced."""

    def is_transparent(self) -> bool:
        """Return whether any of its pixels is less than opaque."""

    def luma_bytes(self) -> Array:
        """Return its luma in 8 bits, at its own size. For RGB, green stands in for that."""

    def planes(self, shape: Shape) -> Planes:
        """Return its planes for the chain, brought to the source's usual size."""


@dataclass(frozen=True)
class DecodedFrame:
    """A frame from a video's decoder."""

    frame: Decoded
    format: FrameFormat
    fit: Fit | None = None  # without one, it is stretched to fill the picture

    @property
    def is_flagged(self) -> bool:
        return self.frame.interlaced_frame

    def _code_values(self) -> list[Array]:
        return code_values(self.frame, self.format.pix_fmt, (self.frame.height, self.frame.width))

    def is_transparent(self) -> bool:
        pix_fmt = self.format.pix_fmt
        return pix_fmt.alpha and bool(self._code_values()[-1].min() < 2**pix_fmt.depth - 1)

    def luma_bytes(self) -> Array:
        pix_fmt = self.format.pix_fmt
        luma = turned(self._code_values()[int(pix_fmt.family == "rgb")], self.fit and self.fit.turn)
        return luma if luma.itemsize == 1 else cv2.convertScaleAbs(luma, alpha=1 / pix_fmt.unit(self.format.colour))

    def planes(self, shape: Shape) -> Planes:
        frame, fit, pix_fmt, colour = self.frame, self.fit, self.format.pix_fmt, self.format.colour
        inner = inner_shape((frame.height, frame.width), fit, shape, self.format.aspect) if fit else shape
        if not fit or (inner == shape and not fit.turn):
            return to_planes(code_values(frame, pix_fmt, shape), pix_fmt, colour)
        planes = [turned(plane, fit.turn) for plane in to_planes(self._code_values(), pix_fmt, colour)]
        return between_bars(planes, inner, shape, self.format, self.is_flagged)


@dataclass(frozen=True)
class PictureFrame:
    """A picture, or an array that a Python program has handed over."""

    picture: Picture
    is_flagged = False

    def is_transparent(self) -> bool:
        return self.picture.pix_fmt.alpha  # the result has the input's channels, whatever they hold

    def luma_bytes(self) -> Array:
        luma, levels = self.picture.pixels[..., int(self.picture.pix_fmt.family == "rgb")], self.picture.levels
        if luma.dtype == np.uint8:
            return np.ascontiguousarray(luma)
        return cv2.convertScaleAbs(floats(np.maximum(luma - levels.black, 0) / levels.unit))

    def planes(self, shape: Shape) -> Planes:
        return self.picture.planes()


@dataclass(frozen=True)
class PlanesFrame:
    """Planes without alpha that have been through a chain already."""

    held: Planes
    is_flagged = False

    def is_transparent(self) -> bool:
        return False

    def luma_bytes(self) -> Array:
        return cv2.convertScaleAbs(np.maximum(self.held[0], 0))

    def planes(self, shape: Shape) -> Planes:
        return self.held
