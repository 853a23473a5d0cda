"""What the frames of a source are like, wherever they come from."""

from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.arrays import Shape
from vsr_cli.media.colour import FULL, Colour
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.rectangle import Crop


@dataclass(frozen=True, kw_only=True)
class FrameFormat:
    """The size, the colours, the rate and the shape of a source's frames, with the name that errors give it."""

    name: str
    shape: Shape
    pix_fmt: PixelFormat
    colour: Colour
    rate: Fraction = Fraction(25)
    time_base: Fraction = Fraction(1, 25)
    aspect: Fraction | None = None  # of a pixel
    orientation: tuple[int, int, int, int] | None = None  # the display matrix's a, b, c and d
    crop: Crop | None = None  # the part that the container says to show
    field_order: str | None = None  # tff or bff, if the first frame is flagged interlaced
    coded_as_fields: bool = False  # each field is a picture with a time of its own, and the frames are woven of them

    @property
    def black(self) -> float:
        """Return the level of black in the luma."""
        return 16 if self.pix_fmt.family == "yuv" and self.colour.range != FULL else 0

    @property
    def sideways(self) -> bool:
        """Return whether the frames are to be shown turned by a quarter."""
        return self.orientation is not None and abs(self.orientation[1]) > abs(self.orientation[0])
