"""The stage that lets the later ones ask what is fixed to each frame."""

from collections.abc import Iterator, Sequence

from vsr_cli.estimate.fixed import REACH, Fixed
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import sliding
from vsr_cli.stages.setup import JobStage


def fixed_in(window: Sequence[Frame], position: int, black: float) -> Fixed:
    """Return what is fixed to one frame of a window. If nothing has judged that yet, the window does."""
    return window[position].fixed or Fixed([frame.slopes() for frame in window], position, black)


def with_fixed(frames: Iterator[Frame], black: float) -> Iterator[Frame]:
    """Yield each frame with what is fixed to it. Cuts are not heeded, since what outlasts one is surely fixed."""
    for window, position in sliding(((frame, frame.slopes()) for frame in frames), REACH, REACH):
        frame, fixed = window[position][0], Fixed([slopes for _, slopes in window], position, black)
        yield frame.with_planes(frame.planes, ~Measurement.NONE, fixed=fixed)


class FindFixed(JobStage):
    """Changes no pixels. It comes before all the stages that follow motion in whole pictures."""

    context = REACH, REACH
    cost = 0.01
    description = ""

    @property
    def is_needed(self) -> bool:
        settings = self.setup.settings
        return settings.repair != "off" or settings.stabilise or settings.interpolate != "off"

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return with_fixed(frames, self.setup.format.black)
