"""The baselines: plain interpolation, which recovers nothing."""

from collections.abc import Iterator

from vsr_cli.methods.base import Frame, Method, Parameters, Planes
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import ordered_map


class Lanczos(Method[Parameters]):
    """Three-lobed Lanczos interpolation: the baseline."""

    parameters = Parameters
    honours = frozenset({"sampling"})
    kernel = "lanczos"

    @property
    def cost(self) -> float:
        return 0.005 * self.grids[0].zoom ** 2

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        return ordered_map(self._enlarge, (frame for frame in scene if frame.wanted))

    def _enlarge(self, frame: Frame) -> Planes:
        return [interpolation(grid, self.kernel)(p) for grid, p in zip(self.grids, frame.planes, strict=True)]


class Bicubic(Lanczos):
    """Cubic interpolation: softer than Lanczos, with less ringing."""

    kernel = "bicubic"


class Nearest(Lanczos):
    """Repeats each pixel, for pixel art."""

    kernel = alpha_kernel = "nearest"
