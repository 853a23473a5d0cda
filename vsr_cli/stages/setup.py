"""What a stage is told about the job that it is part of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from vsr_cli.arrays import Shape
from vsr_cli.media.colour import FULL, Colour
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Degradation, Method
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.stage import Stage
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import Crop, parse_repairs
from vsr_cli.stages.damage import Damage
from vsr_cli.stages.deinterlace.cadence import Cadence
from vsr_cli.stages.retime.timetable import Retiming


@dataclass(frozen=True)
class Setup:
    """The settings, the source's format, and all that was decided or measured before the first frame."""

    settings: Settings
    pix_fmt: PixelFormat
    colour: Colour
    shape: Shape
    """Of the source's frames, before any crop."""
    rate: Fraction
    degradation: Degradation
    """What the method is to undo. It includes the source's noise, which is measured once for the whole job."""
    build_method: Callable[[Degradation], Method[Any]]
    cadence: Cadence
    crop: Crop | None = None
    keeps_alpha: bool = False
    before_restoring: Callable[[Iterator[Frame]], Iterator[Frame]] = iter
    """Lets the caller adjust the frames that the method is given."""
    damage: Damage = Damage()  # noqa: RUF009
    """What a survey has found, if the settings called for one."""
    retiming: Retiming = Retiming()  # noqa: RUF009

    @property
    def picture_rate(self) -> Fraction:
        """Return the frame rate once the source has been deinterlaced."""
        return self.cadence.rate(self.rate)

    @property
    def repairs(self) -> set[str]:
        """Return the kinds of damage that are to be repaired."""
        named = set(parse_repairs(self.settings.repair))
        return (named - {"auto"}) | set(self.damage.kinds) if "auto" in named else named

    @property
    def black(self) -> float:
        """Return the level of black in the luma."""
        return 16 if self.pix_fmt.family == "yuv" and self.colour.range != FULL else 0


class JobStage(Stage):
    """A stage that is built from a job's setup."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @property
    def is_needed(self) -> bool:
        """Return whether the job calls for this stage. If not, it is left out of the chain."""
        return True
