"""The stage that fills a picture out to the exact size of --fit."""

from collections.abc import Iterator
from dataclasses import replace

from vsr_cli.arrays import Shape, shape_of
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.pipeline.frame import Frame
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import parse_size
from vsr_cli.sources.fitting import Fit, between_bars, inner_shape
from vsr_cli.stages.setup import JobStage


def canvas(settings: Settings, format: FrameFormat) -> Shape | None:
    """Return the size that --pad fills out to, as it is stored."""
    if not (settings.pad and settings.fit):
        return None
    width, height = parse_size(settings.fit)
    return (width, height) if format.sideways else (height, width)


class Pad(JobStage):
    """Centres each frame between black bars. One that is larger than the size is shrunk into it."""

    @property
    def is_needed(self) -> bool:
        return canvas(self.setup.settings, self.setup.format) not in (None, self.setup.degradation.grids[0].fine)

    @property
    def description(self) -> str:
        return f"pad to {self.setup.settings.fit}"

    def output_shape(self, shape: Shape) -> Shape:
        return canvas(self.setup.settings, self.setup.format) or shape

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        format = self.setup.format
        format = replace(format, pix_fmt=replace(format.pix_fmt, alpha=self.setup.keeps_alpha))
        for frame in frames:
            whole = self.output_shape(own := shape_of(frame.planes[0]))
            fits = own[0] <= whole[0] and own[1] <= whole[1]
            inner = own if fits else inner_shape(own, Fit(None, None), whole, None)
            yield frame.with_planes(between_bars(frame.planes, inner, whole, format, in_fields=False))
