"""A video job: a value that can be sent to a worker, and runs frames through its method."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.arrays import Array, Shape
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import limits
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.scan import FrameSampler, Scan, origin
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding, plan_encoding
from vsr_cli.media.output.mux import Output, StreamMapping, Timing
from vsr_cli.media.pixel_format import code_values, to_code_values, to_planes
from vsr_cli.methods.base import Degradation, Frame
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import prefetch

_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


@dataclass(frozen=True)
class VideoJob:
    source: Source
    config: MethodConfig
    degradation: Degradation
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
        return self.degradation.grids[0].fine

    def output(self, mappings: Sequence[StreamMapping] = ()) -> Output:
        return Output(self.source, self.encoding, self.timing, mappings)

    def output_times(self, spans: Iterable[tuple[int, int]]) -> Iterator[int]:
        """From when each source frame starts and ends, to when each output frame starts."""
        timing, last = self.timing, -1
        gain, shift = self.source.time_base / timing.time_base, timing.origin / timing.time_base
        for start, end in spans:
            for field in range(self.fields):
                time = round((start + Fraction(field * (end - start), 2)) * gain - shift)
                last = (
                    last + 1
                    if self.encoding.constant_rate and self.encoding.container.video_only
                    else max(time, last + 1)
                )
                yield last

    def decoded(self, frames: Iterable[Decoded], wanted: range) -> Iterator[Frame]:
        """Frames as a method sees them, but with alpha last. Those numbered in `wanted` are wanted."""
        source = self.source
        pictures: Iterable[list[Array]] = (code_values(frame, source.pix_fmt, source.shape) for frame in frames)
        if self.field_order:
            pictures = separate_fields(pictures, source.pix_fmt, source.shape, self.field_order)
        for index, values in enumerate(pictures):
            yield Frame(to_planes(values, source.pix_fmt, source.colour), index in wanted)

    def restore(self, frames: Iterable[Decoded], wanted: range) -> Generator[list[Array], None, None]:
        """The code values of the output frames numbered in `wanted`; the others are context."""
        return prefetch(self._restored(frames, wanted), min(max(_BACKLOG // math.prod(self.shape), 2), 32))

    def _restored(self, frames: Iterable[Decoded], wanted: range) -> Iterator[list[Array]]:
        pix_fmt = self.encoding.pix_fmt
        alphas: deque[Array] = deque()

        def without_alpha(frame: Frame) -> Frame:
            if pix_fmt.alpha and frame.wanted:
                alphas.append(frame.planes[-1])
            return Frame(frame.planes[: pix_fmt.channels], frame.wanted)

        stream = prefetch(without_alpha(frame) for frame in self.decoded(frames, wanted))
        for planes in restore_all(self.config.build(self.degradation), stream):
            if pix_fmt.alpha:
                planes = [*planes, interpolation(self.degradation.grids[0], "bicubic")(alphas.popleft())]
            yield to_code_values(planes, pix_fmt, self.source.colour)


def make_job(
    source: Source,
    request: Request,
    config: MethodConfig,
    container: Container,
    found: Scan | FrameSampler,
    noise: tuple[Noise, ...] | None = None,
) -> VideoJob:
    """Refuses a size or a codec that cannot work. Unless the noise is given, it is measured on the sampled frames."""
    source = replace(source, shape=found.shape)
    noise = noise or config.noise(source.pix_fmt, found.runs() if isinstance(found, FrameSampler) else [])
    shape = config.output_shape(source.shape, source.name, source.sideways)
    limits.check_video(source.name, source.shape, shape)
    pix_fmt = replace(source.pix_fmt, alpha=found.transparent)
    encoding = plan_encoding(source, pix_fmt, shape, container, config.settings, request.ffmpeg)
    choice = config.settings.deinterlace
    fields = 2 if (choice == "on" or (choice == "auto" and found.interlaced)) and source.shape[0] >= 8 else 1
    rate = source.rate * fields
    time_base = 1 / rate if encoding.constant_rate else source.time_base / fields
    timing = Timing(time_base, rate, origin(source, request), bool(request.start), request.duration)
    degradation = config.degradation(pix_fmt, source.colour, source.shape, shape, noise)
    return VideoJob(
        source, config, degradation, encoding, timing, found.field_order if fields == 2 else None, request.salvage
    )
