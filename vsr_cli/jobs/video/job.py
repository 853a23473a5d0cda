"""A video job: a value that can be sent to a worker, and runs frames through its method."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import groupby, islice
from operator import itemgetter

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.drawn import tune_for
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import limits
from vsr_cli.jobs.blind.choice import with_blur
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.cadence import CODES, Cadence
from vsr_cli.jobs.video.clock import Clock
from vsr_cli.jobs.video.crop import choose_crop
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.scan import Scan, origin
from vsr_cli.jobs.video.survey import Part, parts_of, usual
from vsr_cli.media.deinterlace import separate_fields
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding, can_state_aspect, plan_encoding
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.mux import Output, StreamMapping, Timing
from vsr_cli.media.pixel_format import code_values, to_code_values, to_planes
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.temporal.deinterlace import Interlaced, progressive
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.alpha import without_hidden_colours
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import fork, prefetch
from vsr_cli.settings.values import Crop

Coded = tuple[Decoded, str, str]
"""A source frame, its cadence code and its field order."""
_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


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
    parts: Sequence[Part] = ()
    fixed: bool = False  # the parts' softness is used, and not each frame's own, as in a job of an older format

    def with_parts(self, parts: Sequence[Part]) -> "VideoJob":
        found = usual(parts, self.cadence.starts[-1])
        return replace(self, parts=parts, degradation=replace(self.degradation, condition=found))

    def with_tune(self, tune: str | None) -> "VideoJob":
        return replace(self, degradation=self.degradation.with_tune(tune))

    def surveyed(self, sampler: FrameSampler) -> "VideoJob":
        """With what the sampled frames show."""
        if not self.config.measures:
            return self
        codes, starts = sampler.fields.codes, self.cadence.starts
        samples = [(starts[index], patches, codes[index] != "p") for index, patches in sampler.samples]
        tune = tune_for([own for _, own in sampler.samples]) if self.degradation.options.tune == "auto" else None
        return self.with_parts(parts_of(samples, self.config.finds_halos)).with_tune(tune)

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
        return Output(
            self.source, self.encoding, self.timing, mappings, None, self.crop, self.config.settings.audio_codec
        )

    def _progressive(self, frames: Iterable[Coded], video: bool) -> Iterator[Frame]:
        source, cadence, pix_fmt = self.source, self.cadence, self.source.pix_fmt
        planes = partial(to_planes, pix_fmt=pix_fmt, colour=source.colour)
        for order, run in groupby(frames, itemgetter(2)):
            coded = ((code_values(frame, pix_fmt, source.shape), CODES[code]) for frame, code, _ in run)
            if not cadence.reach:
                yield from (Frame(planes(values)) for values, pictures in coded if pictures)
                continue
            own, copies = fork(coded) if video else (coded, iter(()))
            fields = map(planes, separate_fields((values for values, _ in copies), pix_fmt, source.shape, order))
            interlaced = (
                Interlaced(planes(values), [*islice(fields, 2 * video)], [kind for kind, _ in pictures])
                for values, pictures in own
            )
            yield from progressive(interlaced, order, cadence.deinterlacer, pix_fmt.channels)

    @property
    def clock(self) -> Clock:
        return Clock(self.source.time_base, self.timing, self.encoding.container)

    def _cropped(self, planes: Planes) -> Planes:
        if self.crop is None:
            return planes
        (width, height, left, top), pix_fmt = self.crop, self.source.pix_fmt
        boxes = zip(planes, pix_fmt.shapes((top, left)), pix_fmt.shapes((height, width)), strict=True)
        return [floats(plane[y : y + rows, x : x + columns]) for plane, (y, x), (rows, columns) in boxes]

    def decoded(self, frames: Iterable[Coded], wanted: range, first: int = 0, video: bool = True) -> Iterator[Frame]:
        """They become the output's, numbered from `first`, with any alpha last. Without `video`, all are film."""
        starts = [part.start for part in self.parts if self.fixed]
        for index, frame in enumerate(self._progressive(frames, video), first):
            softness = self.parts[bisect_right(starts, index) - 1].softness if starts else None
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
        method = self.config.build(self.degradation)
        for planes in restore_all(method, stream):
            if pix_fmt.alpha:
                planes = [*planes, interpolation(self.degradation.grids[0], method.alpha_kernel)(alphas.popleft())]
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
    others = tuple(
        replace(own, channels=found.changing_sound.get(own.index), uneven_rate=own.index in found.uneven_sound)
        for own in source.others
    )
    aspect, settings = Fraction(found.aspect) if found.aspect else source.aspect, config.settings
    source = replace(
        source, shape=found.shape, aspect=aspect, others=others, crop=None if found.resized else source.crop
    )
    crop, warnings = choose_crop(settings.crop, found.bars, source)
    picture = (crop.height, crop.width) if crop else source.shape
    codec = Encoder.find(source.location.program, settings.codec or container.codec).codec
    if source.aspect and not settings.size and not can_state_aspect(container, codec, source.aspect, picture):
        config = config.having(square_pixels=True)
    shape, settings = config.output_shape(picture, source.name, source.sideways, source.aspect), config.settings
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
    degradation = config.degradation(pix_fmt, source.colour, picture, shape, noise)
    return VideoJob(source, config, degradation, encoding, timing, cadence, crop, request.salvage, tuple(warnings))
