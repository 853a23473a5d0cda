"""A video job: a value that can be sent to a worker, and from which the chain of stages is built."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from vsr_cli.arrays import Array, Shape
from vsr_cli.estimate.drawn import tune_for
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import limits
from vsr_cli.jobs.blind.choice import with_blur
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.clock import Clock
from vsr_cli.jobs.video.crop import choose_crop
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.scan import Scan, origin
from vsr_cli.jobs.video.survey import Part, dominant_condition, parts_of
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import MPEG, Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding, can_state_aspect, plan_encoding
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.mux import Output, StreamMapping, Timing
from vsr_cli.media.pixel_format import code_values, over_white, to_code_values, to_planes
from vsr_cli.methods.base import Degradation
from vsr_cli.parallel import prefetch
from vsr_cli.pipeline.chain import Chain
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import Crop, parse_aspect
from vsr_cli.stages.damage import Damage
from vsr_cli.stages.deinterlace.cadence import Cadence
from vsr_cli.stages.registry import build_chain
from vsr_cli.stages.retime.timetable import Retiming
from vsr_cli.stages.setup import Setup

_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


@dataclass(frozen=True)
class VideoJob:
    """All that was decided about one video: how it is read, what is done to it, and how it is written."""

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
    before_restoring: Callable[[Iterator[Frame]], Iterator[Frame]] = iter
    damage: Damage = Damage()  # noqa: RUF009
    retiming: Retiming = Retiming()  # noqa: RUF009

    def with_retiming(self, retiming: Retiming) -> "VideoJob":
        """Return the job with what is known of its repeats, and with the output's rate and time base that follow."""
        job = replace(self, retiming=retiming)
        rate = self.encoding.usable_rate(job.chain.rate)
        time_base = 1 / rate if self.encoding.constant_rate else job.chain.time_base(self.source.time_base)
        return replace(job, timing=replace(self.timing, time_base=time_base, rate=rate))

    def with_parts(self, parts: Sequence[Part]) -> "VideoJob":
        """Return the job with the softness and compression that were measured in each part of the video."""
        found = dominant_condition(parts, self.cadence.starts[-1])
        return replace(self, parts=parts, degradation=replace(self.degradation, condition=found))

    def with_tune(self, tune: str | None) -> "VideoJob":
        """Return the job with that tune, or as it is for None."""
        return replace(self, degradation=self.degradation.with_tune(tune))

    def surveyed(self, sampler: FrameSampler) -> "VideoJob":
        """Return the job with what the sampled frames show."""
        if not self.config.measures:
            return self
        codes, starts = sampler.fields.codes, self.cadence.starts
        samples = [(starts[index], patches, codes[index] != "p") for index, patches in sampler.samples]
        is_auto = self.degradation.options.tune == "auto"
        tune = tune_for([patches for _, patches in sampler.samples]) if is_auto else None
        return self.with_parts(parts_of(samples, self.config.finds_halos)).with_tune(tune)

    def with_bwdif(self) -> "VideoJob":
        """Return the job with the quickest deinterlacer."""
        return replace(self, cadence=replace(self.cadence, deinterlacer="bwdif"))

    def with_blur(self, kernel: Array | None) -> "VideoJob":
        """Return the job with the method that best undoes that blur."""
        config, degradation = with_blur(self.config, self.degradation, kernel)
        return replace(self, config=config, degradation=degradation)

    @property
    def shape(self) -> Shape:
        """Return the size of the output's frames."""
        return self.degradation.grids[0].fine

    @property
    def setup(self) -> Setup:
        """Return what the stages are told of the job."""
        return Setup(
            settings=self.config.settings,
            pix_fmt=self.source.pix_fmt,
            colour=self.source.colour,
            shape=self.source.shape,
            rate=self.source.rate,
            degradation=self.degradation,
            build_method=self.config.build,
            cadence=self.cadence,
            crop=self.crop,
            keeps_alpha=self.encoding.pix_fmt.alpha,
            before_restoring=self.before_restoring,
            damage=self.damage,
            retiming=self.retiming,
        )

    @property
    def chain(self) -> Chain:
        """Build a new chain of the job's stages."""
        return build_chain(self.setup)

    @property
    def clock(self) -> Clock:
        """Return the clock that gives each frame its time in the output."""
        return Clock(self.timing, self.encoding.container)

    def output(self, mappings: Sequence[StreamMapping] = ()) -> Output:
        """Describe the output, with those of the source's other streams."""
        return Output(
            self.source, self.encoding, self.timing, mappings, None, self.crop, self.config.settings.audio_codec
        )

    def as_frame(self, decoded: Decoded, time: FrameTime) -> Frame:
        """Convert a frame from the decoder into one for the chain."""
        source = self.source
        values = code_values(decoded, source.pix_fmt, source.shape)
        return Frame(to_planes(values, source.pix_fmt, source.colour), time=time)

    def code_values(self, results: Iterator[Frame]) -> Generator[tuple[FrameTime, list[Array]], None, None]:
        """Run the chain on a thread of its own, and yield each result's time with its planes as integers."""
        pix_fmt, colour = self.encoding.pix_fmt, self.source.colour
        shown = partial(over_white, pix_fmt=pix_fmt, colour=colour) if self.encoding.flattens else list
        converted = ((frame.time, to_code_values(shown(frame.planes), pix_fmt, colour)) for frame in results)
        return prefetch(converted, min(max(_BACKLOG // math.prod(self.shape), 2), 32))


def _pixel_aspect(source: Source, found: Scan, settings: Settings) -> Fraction | None:
    """Return the shape of a pixel: by --aspect, or else by a disc's tables, or else by the stream."""
    title, (height, width) = source.location.disc, found.shape
    if settings.aspect:
        shown = parse_aspect(settings.aspect)
        height, width = (source.crop.height, source.crop.width) if source.crop else found.shape
        return (1 / shown if source.sideways else shown) * height / width
    stated = Fraction(found.aspect) if found.aspect else source.aspect
    # Camcorders write 4:3 into the tables of a wide recording, so only their claim of 16:9 beats the stream's.
    return title.aspect * height / width if title and title.aspect and (title.aspect > 1.5 or not stated) else stated


def make_job(
    source: Source,
    request: Request,
    config: MethodConfig,
    container: Container,
    found: Scan,
    noise: tuple[Noise, ...],
    open_ended: bool = False,
) -> VideoJob:
    """Decide the crop, the size, the encoding and the timing. A size or a codec that cannot work is refused."""
    others = tuple(
        replace(stream, channels=found.changing_sound.get(stream.index), uneven_rate=stream.index in found.uneven_sound)
        for stream in source.others
    )
    settings = config.settings
    aspect = _pixel_aspect(source, found, settings)
    source = replace(
        source, shape=found.shape, aspect=aspect, others=others, crop=None if found.resized else source.crop
    )
    crop, warnings = choose_crop(settings.crop, found.bars, source)
    warnings += source.location.disc.warnings if source.location.disc else ()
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
    zero = origin(source, request)
    end = request.duration and source.time_at(request.start) + request.duration - zero
    # ffmpeg seeks in an MPEG file by its clock, which may restart further on.
    retimed = found.spliced or bool(source.location.extents) or bool(request.start and source.container in MPEG)
    timing = Timing(source.time_base, source.rate, zero, bool(request.start), end, retimed)
    degradation = config.degradation(pix_fmt, source.colour, picture, shape, noise)
    job = VideoJob(source, config, degradation, encoding, timing, cadence, crop, request.salvage, tuple(warnings))
    return job.with_retiming(Retiming(only_even=encoding.constant_rate and settings.interpolate == "off"))
