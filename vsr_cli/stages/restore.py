"""The stage that runs the job's method, which enlarges or denoises."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from vsr_cli.arrays import Shape
from vsr_cli.methods.base import Method
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.alpha import without_hidden_colours
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import prefetch
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.stages.setup import JobStage

_GEOMETRY = Measurement.CUT | Measurement.FLOW | Measurement.CAMERA


class Restore(JobStage):
    """Gives the method the colour planes of one scene at a time. Alpha is interpolated, if it is kept."""

    @cached_property
    def method(self) -> Method[Any]:
        """Return the method, which is built only when it is needed, since that loads its networks."""
        return self.setup.build_method(self.setup.degradation)

    @property
    def description(self) -> str:
        return "restore"

    @property
    def context(self) -> tuple[int, int]:
        return self.method.context

    @property
    def cost(self) -> float:
        return self.method.cost

    @property
    def seconds(self) -> float:
        return self.method.seconds

    @property
    def weights(self) -> tuple[str, ...]:
        return self.method.weights

    def output_shape(self, shape: Shape) -> Shape:
        return self.setup.degradation.grids[0].fine

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        setup, method = self.setup, self.method
        waiting: deque[tuple[Frame, Planes]] = deque()

        def without_alpha(frame: Frame) -> Frame:
            colour, alpha = (
                frame.planes[: setup.format.pix_fmt.channels],
                frame.planes[-1:] if setup.keeps_alpha else [],
            )
            if len(colour) < len(frame.planes):
                frame = frame.with_planes(without_hidden_colours(colour, alpha[0]) if alpha else colour, _GEOMETRY)
            if frame.wanted:
                waiting.append((frame, alpha))
            return frame

        given = map(without_alpha, frames)
        # A method that has context is fed from the thread that looks for cuts, and any other needs a thread too.
        for planes in restore_all(method, given if any(method.context) else prefetch(given)):
            frame, alpha = waiting.popleft()
            enlarged = [interpolation(setup.degradation.grids[0], method.alpha_kernel)(plane) for plane in alpha]
            yield frame.with_planes([*planes, *enlarged], _GEOMETRY, parity=None)
