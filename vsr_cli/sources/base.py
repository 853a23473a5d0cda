"""The one interface that every source has, and a way to read part of one through a chain."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from vsr_cli.estimate.condition import Patches
from vsr_cli.estimate.fields import ORDERS
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.pipeline.chain import Chain, Schedule
from vsr_cli.pipeline.frame import Frame, FrameTime, Planes
from vsr_cli.rectangle import Crop
from vsr_cli.settings.model import Settings
from vsr_cli.sources.cadence import Cadence
from vsr_cli.sources.sampler import FrameSampler
from vsr_cli.sources.scan import Scan

_SHORTEST_INTERLACED = 8  # rows


class Source(ABC):
    """Frames that have been looked through once, and can now be read again in any range."""

    is_whole = True
    """Whether the frames that it can reach are all that it has. If not, they are the head of a stream."""
    is_still = False
    """Whether it is one picture. Any further frames are then other shots of it."""
    first_number = 0
    """How many frames of the input come before its first."""

    def __init__(self, format: FrameFormat, settings: Settings, scan: Scan, sampler: FrameSampler | None) -> None:
        """Describe a source. One whose scan was stored or guessed has no sampler, and cannot be measured."""
        self.format, self.scan, self._sampler = format, scan, sampler
        cadence = Cadence.of(scan.cadence, scan.field_order, settings)
        self.cadence = cadence if format.shape[0] >= _SHORTEST_INTERLACED else replace(cadence, codes="p" * scan.frames)

    @abstractmethod
    def frames(self, numbers: range) -> Iterator[Frame]:
        """Yield those frames, with their times."""

    @cached_property
    def times(self) -> list[FrameTime]:
        """Return the time, the cadence code and the field order of every frame that it can reach."""
        seconds = [time * self.format.time_base for time in self.scan.times]
        orders = self.cadence.order, ORDERS[self.cadence.order == ORDERS[0]]
        return [
            FrameTime(index, seconds[index], seconds[index + 1] - seconds[index], code, orders[swaps % 2])
            for index, code in enumerate(self.cadence.codes)
            for swaps in [bisect_right(self.scan.swaps, index)]
        ]

    @property
    def end(self) -> Fraction:
        """Return when the last frame stops being shown, in seconds. A stream knows that once it has been read."""
        return self.scan.times[-1] * self.format.time_base

    def all_frames(self) -> Iterator[Frame]:
        """Yield every frame. A stream can do this only once, and can give no others afterwards."""
        return self.frames(range(self.scan.frames))

    def runs(self, count: int, length: int, step: int = 1) -> list[range]:
        """Return up to `count` runs of frames, spread evenly. Each starts on a multiple of `step` in the input."""
        total = self.scan.frames
        middles = ((2 * index + 1) * total // (2 * count) for index in range(count))
        starts = (min(middle - length // 2, total - length) + self.first_number for middle in middles)
        aligned = {max(start // step * step - self.first_number, 0) for start in starts}
        return [range(start, min(start + length, total)) for start in sorted(aligned)]

    def noise_runs(self, crop: Crop | None) -> list[list[Planes]]:
        """Return a few short runs of frames, on which the noise of the part that is kept can be measured."""
        assert self._sampler
        return self._sampler.noise_runs()

    @property
    def patches(self) -> list[tuple[int, Patches, bool]]:
        """Return patches of a few frames. Each comes with its frame's number, and whether that frame is combed."""
        assert self._sampler
        return [(index, patches, self._sampler.fields.codes[index] != "p") for index, patches in self._sampler.samples]

    @property
    def changes(self) -> str:
        """Return how each stored frame differs from the one before, if that was noted while they passed."""
        return self._sampler.changes if self._sampler and not self.scan.resized else ""


class Results:
    """What a chain makes of a source, of which any part can be had without the rest."""

    def __init__(self, source: Source, chain: Chain) -> None:
        self.source, self.chain, self.schedule = source, chain, Schedule(chain, source.times)

    def of(self, numbers: range, contexts: Sequence[tuple[int, int]] | None = None) -> Iterator[Frame]:
        """Yield the results that belong to those source frames. `contexts` may give the stages more than they ask."""
        read, wanted = self.schedule.needs(contexts or self.chain.contexts, numbers)
        return self.chain(self.source.frames(read), wanted)
