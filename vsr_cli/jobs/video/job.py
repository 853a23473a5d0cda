"""A video job, as a value that can be sent to another machine, and the passage of frames through its method."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.arrays import Array, Shape
from vsr_cli.jobs.method_config import Recipe
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.media.output.mux import Timing
from vsr_cli.media.pixel_format import code_values, to_code_values, to_planes
from vsr_cli.methods.base import Frame, Task
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import prefetch

_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


@dataclass(frozen=True)
class Job:
    source: Source
    recipe: Recipe
    task: Task
    encoding: Encoding
    timing: Timing
    field_order: str | None  # set if each field becomes a frame
    salvage: bool

    @property
    def fields(self) -> int:
        """Output frames for each of the source's."""
        return 2 if self.field_order else 1

    @property
    def shape(self) -> Shape:
        return self.task.grids[0].fine

    def output_times(self, spans: Iterable[tuple[int, int]]) -> Iterator[int]:
        """From when each source frame starts and ends, to when each output frame starts."""
        timing, last = self.timing, -1
        gain, shift = self.source.time_base / timing.time_base, timing.origin / timing.time_base
        for start, end in spans:
            for field in range(self.fields):
                time = round((start + Fraction(field * (end - start), 2)) * gain - shift)
                last = (
                    last + 1 if self.encoding.even_rate and self.encoding.container.video_only else max(time, last + 1)
                )
                yield last

    def decoded(self, frames: Iterable[Decoded], wanted: range) -> Iterator[Frame]:
        """Frames as a method sees them, but with alpha last. Those numbered in `wanted` are wanted."""
        source = self.source
        pictures: Iterable[list[Array]] = (code_values(frame, source.layout, source.shape) for frame in frames)
        if self.field_order:
            pictures = separate_fields(pictures, source.layout, source.shape, self.field_order)
        for index, values in enumerate(pictures):
            yield Frame(to_planes(values, source.layout, source.colour), index in wanted)

    def restore(self, frames: Iterable[Decoded], wanted: range) -> Generator[list[Array], None, None]:
        """The code values of the output frames numbered in `wanted`; the others are context."""
        return prefetch(self._restored(frames, wanted), min(max(_BACKLOG // math.prod(self.shape), 2), 32))

    def _restored(self, frames: Iterable[Decoded], wanted: range) -> Iterator[list[Array]]:
        layout = self.encoding.layout
        alphas: deque[Array] = deque()

        def without_alpha(frame: Frame) -> Frame:
            if layout.alpha and frame.wanted:
                alphas.append(frame.planes[-1])
            return Frame(frame.planes[: layout.channels], frame.wanted)

        stream = prefetch(without_alpha(frame) for frame in self.decoded(frames, wanted))
        for planes in restore_all(self.recipe.build(self.task), stream):
            if layout.alpha:
                planes = [*planes, interpolation(self.task.grids[0], "bicubic")(alphas.popleft())]
            yield to_code_values(planes, layout, self.source.colour)
