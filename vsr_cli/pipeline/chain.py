"""Run stages one after another, and add up what they declare."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import attrgetter
from typing import TypeVar

from vsr_cli.arrays import Shape
from vsr_cli.pipeline.frame import Frame, FrameTime
from vsr_cli.pipeline.stage import Stage

S = TypeVar("S", bound=Stage)


@dataclass(frozen=True)
class Chain:
    """The stages of one job, in order, with the size and the rate of the frames that the first is given."""

    stages: Sequence[Stage]
    source_shape: Shape
    source_rate: Fraction

    def __call__(self, frames: Iterable[Frame], wanted: Sequence[range] | None = None) -> Iterator[Frame]:
        """Yield the last stage's results.

        `wanted` has a range of source frames for each stage, as `Schedule.needs` gives them. Without it, each stage
        makes every frame.
        """
        stream = iter(frames)
        for index, stage in enumerate(self.stages):
            results = stage(_marked(stream, wanted[index]) if wanted else stream)
            stream = (frame for frame in results if frame.wanted)
        return stream

    def stage_of(self, kind: type[S]) -> S:
        """Return the chain's stage of that kind."""
        return next(stage for stage in self.stages if isinstance(stage, kind))

    def before(self, kind: type[Stage]) -> "Chain":
        """Return the part of the chain that comes before its stage of that kind."""
        return Chain(self.stages[: self.stages.index(self.stage_of(kind))], self.source_shape, self.source_rate)

    @property
    def weights(self) -> tuple[str, ...]:
        """Return the names of all the networks that the chain runs."""
        return tuple(dict.fromkeys(name for stage in self.stages for name in stage.weights))

    def _inputs(self) -> Iterator[tuple[Stage, Shape, float]]:
        """Yield each stage with the size of its input, and how many frames it is given for each source frame."""
        shape, rate = self.source_shape, self.source_rate
        for stage in self.stages:
            yield stage, shape, float(rate / self.source_rate)
            shape, rate = stage.output_shape(shape), stage.output_rate(rate)

    def loads(self) -> Iterator[tuple[Stage, float]]:
        """Yield each stage with the megapixels that it is given for each source frame."""
        return ((stage, frames * math.prod(shape) / 1e6) for stage, shape, frames in self._inputs())

    @property
    def cost(self) -> float:
        """Return roughly how many core-seconds each source frame takes."""
        return sum(stage.cost * megapixels for stage, megapixels in self.loads())

    @property
    def contexts(self) -> list[tuple[int, int]]:
        """Return how many frames each stage reads before and after the one that it is making."""
        return [stage.context for stage in self.stages]

    @property
    def context(self) -> float:
        """Return about how many source frames are read beyond those that are wanted, counting both sides."""
        return sum(sum(stage.context) / frames for stage, _, frames in self._inputs())

    @property
    def rate(self) -> Fraction:
        """Return the frame rate of the chain's results."""
        rate = self.source_rate
        for stage in self.stages:
            rate = stage.output_rate(rate)
        return rate

    def time_base(self, time_base: Fraction) -> Fraction:
        """Return a unit of time that is fine enough for its results, given the source's."""
        for stage in self.stages:
            time_base = stage.output_time_base(time_base)
        return time_base


def _marked(frames: Iterator[Frame], wanted: range) -> Iterator[Frame]:
    for frame in frames:
        yield frame.marked(frame.time.source in wanted)


def _belonging_to(times: Sequence[FrameTime], sources: range) -> range:
    """Return the positions of the frames that belong to those source frames."""
    start, stop = (bisect_left(times, end, key=attrgetter("source")) for end in (sources.start, sources.stop))
    return range(start, stop)


class Schedule:
    """The times of every frame that enters and leaves each stage of a chain, for a source that has been scanned."""

    def __init__(self, chain: Chain, source: Sequence[FrameTime]) -> None:
        self.source = source
        self._times = [source]
        for stage in chain.stages:
            self._times.append(list(stage.output_times(self._times[-1])))

    @property
    def output(self) -> Sequence[FrameTime]:
        """Return the times of the chain's results."""
        return self._times[-1]

    def results_of(self, sources: range) -> range:
        """Return the numbers of the results that belong to those source frames."""
        return _belonging_to(self.output, sources)

    def needs(self, contexts: Sequence[tuple[int, int]], sources: range) -> tuple[range, list[range]]:
        """Work backwards from the source frames whose results are wanted, given each stage's context.

        Return the source frames that must be read, and for each stage those whose results the next one needs.
        """
        wanted = []
        for (before, after), times in reversed(list(zip(contexts, self._times, strict=False))):
            wanted.append(sources)
            positions = _belonging_to(times, sources)
            if read := times[max(positions.start - before, 0) : positions.stop + after]:
                sources = range(min(read[0].source, sources.start), max(read[-1].source + 1, sources.stop))
        return sources, wanted[::-1]
