"""A plan together with how its results are encoded and timed."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding, can_state_aspect, has_one_rate, plan_encoding
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.mux import Output, Timing
from vsr_cli.media.output.profile import planes_in_srgb
from vsr_cli.media.pixel_format import over_white, to_code_values
from vsr_cli.parallel import prefetch
from vsr_cli.pipeline.frame import Frame, FrameTime, time_base_for
from vsr_cli.planning import limits
from vsr_cli.planning.plan import OutputLimits, Plan
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import Request
from vsr_cli.sinks.clock import Clock
from vsr_cli.sources.file_scan import origin
from vsr_cli.sources.scan import Scan

_MILLISECOND = Fraction(1, 1000)
_BACKLOG = 20_000_000  # pixels of results that may wait: an encoder takes its frames in bursts


def limits_of_video(info: VideoInfo, container: Container, settings: Settings) -> OutputLimits:
    """Return the limits that a video format sets on the plan: its size, its pixels' shape and its rate."""
    encoder = Encoder.find(info.location.program, settings.codec or container.codec)
    states_aspect = partial(can_state_aspect, container, encoder.codec)
    return OutputLimits(states_aspect, has_one_rate(container, encoder), partial(limits.check_video, info.name))


def _beat(plan: Plan, scan: Scan) -> tuple[Fraction, Fraction] | None:
    """Return the start and the step of the results' times, if the source's are even but rounded to milliseconds."""
    info = plan.setup.format
    step = plan.chain.time_base(1 / info.rate)
    if info.time_base != _MILLISECOND or (step / _MILLISECOND).denominator == 1 or step <= 3 * _MILLISECOND:
        return None
    frames = (np.array(scan.times[:-1]) - scan.times[0]) * float(info.time_base * info.rate)
    is_even = np.abs(frames - frames.round()).max() <= 1.001 * info.time_base * info.rate
    return (scan.times[0] * info.time_base, step) if is_even else None


@dataclass(frozen=True)
class VideoJob:
    """All that was decided about one video: what is done to it, and how it is written. It can be sent to a worker."""

    plan: Plan
    info: VideoInfo
    encoding: Encoding
    timing: Timing
    strips: bool  # the metadata
    converts_profile: bool  # to sRGB, since the output cannot carry it

    @classmethod
    def of(cls, plan: Plan, request: Request, container: Container, scan: Scan, to_pipe: bool = False) -> "VideoJob":
        """Decide the encoding and the timing, and refuse a codec that cannot work."""
        setup, info, chain = plan.setup, plan.setup.format, plan.chain
        assert isinstance(info, VideoInfo)
        if info.needs_dolby_vision:
            cause = "is Dolby Vision profile 5, whose colours cannot be had without Dolby's own processing"
            raise SrError(f"{info.name}: {cause}; convert it to HDR10 first, as ffmpeg's libplacebo filter can")
        pix_fmt, shapes = replace(info.pix_fmt, alpha=setup.keeps_alpha), (plan.degradation.grids[0].coarse, plan.shape)
        encoding = plan_encoding(info, pix_fmt, shapes, container, setup.settings, chain.rate)
        rate, zero = encoding.usable_rate(chain.rate), origin(info, request)
        time_base = 1 / rate if encoding.constant_rate else chain.time_base(info.time_base)
        beat = None if encoding.constant_rate or container.in_milliseconds else _beat(plan, scan)
        time_base = time_base_for(1 / beat[1]) if beat else time_base
        end = request.duration and info.time_at(request.start) + request.duration - zero
        timing, strips = Timing(time_base, rate, zero, bool(request.start), end, beat), request.strip_metadata
        is_carried = container.holds_profile and not (to_pipe or strips)
        return cls(plan, info, encoding, timing, strips, bool(info.profile and not is_carried))

    @property
    def clock(self) -> Clock:
        """Return the clock that gives each frame its time in the output."""
        return Clock(self.timing, self.encoding.container)

    def output(self) -> Output:
        """Describe the output, as yet without the source's other streams."""
        crop, audio_codec = self.plan.setup.crop, self.plan.setup.settings.audio_codec
        return Output(self.info, self.encoding, self.timing, crop=crop, audio_codec=audio_codec, strips=self.strips)

    def code_values(self, results: Iterator[Frame]) -> Generator[tuple[FrameTime, list[Array]], None, None]:
        """Run the chain on a thread of its own, and yield each result's time with its planes as integers."""
        pix_fmt, colour = self.encoding.pix_fmt, self.info.colour
        shown = partial(over_white, pix_fmt=pix_fmt, colour=colour) if self.encoding.flattens else list
        profile = self.info.profile if self.converts_profile else None
        in_srgb = partial(planes_in_srgb, profile=profile, pix_fmt=pix_fmt, colour=colour) if profile else list
        converted = ((frame.time, to_code_values(shown(in_srgb(frame.planes)), pix_fmt, colour)) for frame in results)
        return prefetch(converted, min(max(_BACKLOG // math.prod(self.plan.shape), 2), 32))
