"""The one interface that every stage has."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction

from vsr_cli.arrays import Shape
from vsr_cli.networks.pace import other_slowness
from vsr_cli.pipeline.frame import Frame, FrameTime


class Stage(ABC):
    """One step between the decoder and the encoder, which takes frames and yields frames.

    Everything but `__call__` is a declaration, and its default suits a stage that changes each frame by itself. A
    result may depend only on the frames within `context`, so that segments, resumed jobs and workers all agree.
    """

    @abstractmethod
    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Yield the results of the wanted frames, in order. Any that are not wanted may be yielded or left out."""

    @property
    @abstractmethod
    def description(self) -> str:
        """Describe what the stage does, as a step in the plan that --dry-run prints."""

    @property
    def context(self) -> tuple[int, int]:
        """Return how many frames the stage reads before and after the one that it is making."""
        return 0, 0

    @property
    def cost(self) -> float:
        """Return roughly how many core-seconds a megapixel of its input takes. This sets how long a segment is."""
        return 0

    @property
    def seconds(self) -> float:
        """Return the stage's cost on this machine."""
        return self.cost * other_slowness() if self.cost else 0

    @property
    def weights(self) -> tuple[str, ...]:
        """Return the names of the networks that the stage runs."""
        return ()

    def output_shape(self, shape: Shape) -> Shape:
        """Return the size of its results, given that of its input."""
        return shape

    def output_rate(self, rate: Fraction) -> Fraction:
        """Return the frame rate of its results, given that of its input."""
        return rate

    def output_time_base(self, time_base: Fraction) -> Fraction:
        """Return a unit of time that is fine enough for its results, given one that is for its input."""
        return time_base

    def output_times(self, times: Iterable[FrameTime]) -> Iterable[FrameTime]:
        """Return the times that its results will have, without looking at any pixels."""
        return times
