"""A video job: a value that can be sent to a worker, and runs frames through its method."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import msgspec

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.noise import Noise
from vsr_cli.estimate.softness import Softness
from vsr_cli.jobs import limits
from vsr_cli.jobs.blind.choice import with_blur
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.cadence import CODES, Cadence
from vsr_cli.jobs.video.crop import choose_crop
from vsr_cli.jobs.video.scan import Scan, origin
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding, plan_encoding
from vsr_cli.media.output.mux import Output, StreamMapping, Timing
from vsr_cli.media.pixel_format import code_values, to_code_values, to_planes
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.temporal.deinterlace import Interlaced, progressive
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.alpha import without_hidden_colours
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import fork, prefetch
from vsr_cli.settings.values import Crop

_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


class SceneSoftness(msgspec.Struct, frozen=True):
    start: int  # the first output frame that it holds for
    softness: Softness


@dataclass(frozen=True)
class VideoJob:
    source: Source
    config: MethodConfig
    degradation: Degradation
    encoding: Encoding
    timing: Timing
    cadence: Cadence
    crop: Crop | None  # of the picture as it is stored
    salvage: bool
    warnings: tuple[str, ...] = ()
    softness: Sequence[SceneSoftness] = ()  # if there is none, the method measures each scene as it begins

    def with_bwdif(self) -> "VideoJob":
        """For a quick look at the frames."""
        return replace(self, cadence=replace(self.cadence, deinterlacer="bwdif"))

    def with_blur(self, kernel: Array | None) -> "VideoJob":
        config, degradation = with_blur(self.config, self.degradation, kernel)
        return replace(self, config=config, degradation=degradation)

    @property
    def shape(self) -> Shape:
        return self.degradation.grids[0].fine

    def output(self, mappings: Sequence[StreamMapping] = ()) -> Output:
        return Output(self.source, self.encoding, self.timing, mappings)

    def output_time(self, time: Fraction | int) -> int:
        return round((time * self.source.time_base - self.timing.origin) / self.timing.time_base)

    def output_times(self, spans: Iterable[tuple[int, int, str]]) -> Iterator[int]:
        """From each source frame's start, end and cadence code, to when each output frame starts."""
        last = -1
        numbered = self.encoding.constant_rate and self.encoding.container.video_only
        for start, end, code in spans:
            for _, delay in CODES[code]:
                last = last + 1 if numbered else max(self.output_time(start + delay * (end - start)), last + 1)
                yield last

    def _progressive(self, frames: Iterable[tuple[Decoded, str]]) -> Iterator[Frame]:
        source, cadence = self.source, self.cadence
        planes = partial(to_planes, pix_fmt=source.pix_fmt, colour=source.colour)
        coded = ((code_values(frame, source.pix_fmt, source.shape), CODES[code]) for frame, code in frames)
        if not cadence.reach:
            return (Frame(planes(values)) for values, pictures in coded if pictures)
        own, copies = fork(coded)
        fields = separate_fields((values for values, _ in copies), source.pix_fmt, source.shape, cadence.order)
        interlaced = (
            Interlaced(planes(values), [planes(next(fields)), planes(next(fields))], [kind for kind, _ in pictures])
            for values, pictures in own
        )
        pix_fmt = source.pix_fmt
        return progressive(interlaced, cadence.order, cadence.deinterlacer, pix_fmt.channels, pix_fmt.depth <= 8)

    def _cropped(self, planes: Planes) -> Planes:
        if self.crop is None:
            return planes
        (width, height, left, top), pix_fmt = self.crop, self.source.pix_fmt
        boxes = zip(planes, pix_fmt.shapes((top, left)), pix_fmt.shapes((height, width)), strict=True)
        return [floats(plane[y : y + rows, x : x + columns]) for plane, (y, x), (rows, columns) in boxes]

    def decoded(self, frames: Iterable[tuple[Decoded, str]], wanted: range, first: int = 0) -> Iterator[Frame]:
        """Frames with their cadence codes become the output's, numbered from `first`, with any alpha last."""
        starts = [scene.start for scene in self.softness]
        for index, frame in enumerate(self._progressive(frames), first):
            softness = self.softness[bisect_right(starts, index) - 1].softness if starts else None
            parity = None if frame.parity is None else (frame.parity + (self.crop.top if self.crop else 0)) % 2
            yield Frame(self._cropped(frame.planes), index in wanted, softness=softness, parity=parity)

    def restore(self, frames: Iterable[Frame]) -> Generator[list[Array], None, None]:
        """The code values of the wanted frames' results."""
        return prefetch(self._restored(frames), min(max(_BACKLOG // math.prod(self.shape), 2), 32))

    def _restored(self, frames: Iterable[Frame]) -> Iterator[list[Array]]:
        pix_fmt = self.encoding.pix_fmt
        alphas: deque[Array] = deque()

        def without_alpha(frame: Frame) -> Frame:
            if pix_fmt.alpha and frame.wanted:
                alphas.append(frame.planes[-1])
            colour = frame.planes[: pix_fmt.channels]
            return replace(frame, planes=without_hidden_colours(colour, frame.planes[-1]) if pix_fmt.alpha else colour)

        stream = prefetch(without_alpha(frame) for frame in frames)
        for planes in restore_all(self.config.build(self.degradation), stream):
            if pix_fmt.alpha:
                planes = [*planes, interpolation(self.degradation.grids[0], "bicubic")(alphas.popleft())]
            yield to_code_values(planes, pix_fmt, self.source.colour)


def make_job(
    source: Source,
    request: Request,
    config: MethodConfig,
    container: Container,
    found: Scan,
    noise: tuple[Noise, ...],
    open_ended: bool = False,
) -> VideoJob:
    """Refuses a size or a codec that cannot work."""
    others = tuple(replace(own, channels=found.changing_sound.get(own.index)) for own in source.others)
    aspect, settings = Fraction(found.aspect) if found.aspect else source.aspect, config.settings
    source = replace(
        source, shape=found.shape, aspect=aspect, others=others, crop=None if found.resized else source.crop
    )
    crop, warnings = choose_crop(settings.crop, found.bars, source)
    picture = (crop.height, crop.width) if crop else source.shape
    shape = config.output_shape(picture, source.name, source.sideways, source.aspect)
    limits.check_video(source.name, picture, shape)
    pix_fmt = replace(source.pix_fmt, alpha=found.transparent)
    encoding = plan_encoding(source, pix_fmt, (picture, shape), container, settings)
    cadence = Cadence.of(found.cadence, found.field_order, settings, config.deinterlacer)
    cadence = replace(
        cadence, codes=cadence.codes if source.shape[0] >= 8 else "p" * found.frames, open_ended=open_ended
    )
    rate = encoding.usable_rate(cadence.rate(source.rate))
    time_base = 1 / rate if encoding.constant_rate else cadence.time_base(source.time_base)
    zero = origin(source, request)
    end = request.duration and source.time_at(request.start) + request.duration - zero
    timing = Timing(time_base, rate, zero, bool(request.start), end, found.spliced)
    degradation = replace(config.degradation(pix_fmt, source.colour, picture, shape, noise), compressed=source.lossy)
    notes = (*warnings, *encoding.warnings)
    return VideoJob(source, config, degradation, encoding, timing, cadence, crop, request.salvage, notes)
