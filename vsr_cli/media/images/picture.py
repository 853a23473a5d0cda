"""A picture in memory, and conversion between its pixels and float planes."""

from dataclasses import dataclass, field

import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.operators.alpha import without_hidden_colours
from vsr_cli.operators.colour import to_luma_chroma, to_rgb


@dataclass(frozen=True)
class Metadata:
    exif: bytes | None = None
    icc: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    text: dict[str, str] = field(default_factory=dict)
    aspect: float = 1.0  # a pixel's width over its height, where there is no resolution to say so
    gamma: float | None = None
    chromaticity: tuple[float, ...] | None = None  # x and y of white, red, green and blue
    cicp: tuple[int, int] | None = None  # primaries and transfer, as ITU-T H.273 numbers them
    narrow_range: bool = False  # black is 16 and white 235, as a PNG may say
    iptc: bytes | None = None  # captions and credits, in the form that came before XMP


@dataclass(frozen=True)
class Stored:
    """A picture as its file has it, before it is turned upright."""

    pixels: Array
    metadata: Metadata
    orientation: int = 1  # EXIF's
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Levels:
    """The stored values that stand for 0 and 255."""

    black: float
    white: float

    @classmethod
    def of(cls, *pictures: Array) -> "Levels":
        """Choose the levels for some pictures from their type and their values.

        Detectors write 10, 12 or 14 bits into grey 16-bit files, and floats may have any range.
        """
        kind = pictures[0].dtype
        if kind == np.uint8:
            return cls(0, 255)
        low, high = min(float(p.min()) for p in pictures), max(float(p.max()) for p in pictures)
        if kind == np.uint16:
            depths = (10, 12, 14, 16) if pictures[0].shape[2] == 1 else (16,)
            return cls(0, next(2**depth - 1 for depth in depths if high < 2**depth))
        if kind.kind == "f" and low > -0.5 and 0.05 < high < 1.5:
            return cls(0, 1)
        return cls(min(low, 0), high if high > min(low, 0) else min(low, 0) + 1)

    @property
    def unit(self) -> float:
        return (self.white - self.black) / 255


@dataclass(frozen=True)
class Picture:
    """An upright picture, whose `pixels` are (height, width, channels): grey or RGB, and then alpha if there is any."""

    pixels: Array
    levels: Levels
    metadata: Metadata = Metadata()
    warnings: tuple[str, ...] = ()  # of what could not be read

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def pix_fmt(self) -> PixelFormat:
        count = self.pixels.shape[2]
        return PixelFormat(
            "rgb" if count > 2 else "grey", 8 if self.pixels.dtype == np.uint8 else 16, alpha=count % 2 == 0
        )

    def planes(self, region: tuple[slice, slice] = (slice(None), slice(None))) -> list[Array]:
        """Return luma, chroma and alpha as planes.

        Hidden colours are replaced, so that none can bleed into what is seen.
        """
        levels, part = self.levels, self.pixels[region]
        planes = [floats((part[..., c] - levels.black) / levels.unit) for c in range(self.pix_fmt.channels)]
        alpha = [floats(part[..., -1] * (255 / opaque(part.dtype)))] if self.pix_fmt.alpha else []
        planes = without_hidden_colours(planes, alpha[0]) if alpha else planes
        return (to_luma_chroma(planes) if len(planes) == 3 else planes) + alpha

    def pixels_from(self, planes: list[Array]) -> Array:
        """Convert planes back to pixels of this picture's number type."""
        kind, levels, count = self.pixels.dtype, self.levels, self.pix_fmt.channels
        colour = to_rgb(planes[:3]) if count == 3 else planes[:1]
        channels = [plane * np.float32(levels.unit) + np.float32(levels.black) for plane in colour]
        if kind.kind == "u" and kind.itemsize <= 2:
            channels = [np.clip(channel, 0, levels.white) for channel in channels]
        channels += [np.clip(alpha, 0, 255) * np.float32(opaque(kind) / 255) for alpha in planes[count:]]
        if kind.kind != "f":
            channels = [
                np.rint(c).clip(np.iinfo(kind).min, np.iinfo(kind).max * (1 - 1e-7 * (kind.itemsize > 2)))
                for c in channels
            ]
        return np.stack([channel.astype(kind) for channel in channels], -1)


def opaque(kind: np.dtype[np.generic]) -> float:
    """Return the value of full alpha in that number type."""
    return 1.0 if kind.kind == "f" else float(np.iinfo(kind.name).max)
