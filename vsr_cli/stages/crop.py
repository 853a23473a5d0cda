"""The stage that keeps one rectangle of each frame."""

from collections.abc import Iterator

from vsr_cli.arrays import Shape, floats
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.rectangle import Crop
from vsr_cli.stages.setup import JobStage


class Cropping(JobStage):
    """Cuts each plane to the job's crop, which starts on a chroma sample."""

    @property
    def is_needed(self) -> bool:
        return self.setup.crop is not None

    @property
    def description(self) -> str:
        return f"crop to {self._crop}"

    @property
    def _crop(self) -> Crop:
        assert self.setup.crop
        return self.setup.crop

    def output_shape(self, shape: Shape) -> Shape:
        return self._crop.height, self._crop.width

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        crop, pix_fmt = self._crop, self.setup.format.pix_fmt
        corners, sizes = pix_fmt.shapes((crop.top, crop.left)), pix_fmt.shapes((crop.height, crop.width))
        for frame in frames:
            planes = [
                floats(plane[top : top + height, left : left + width])
                for plane, (top, left), (height, width) in zip(frame.planes, corners, sizes, strict=True)
            ]
            parity = None if frame.parity is None else (frame.parity + crop.top) % 2
            yield frame.with_planes(planes, Measurement.CUT, parity=parity)
