"""Gather what the plan needs from the frames that pass while a source is opened."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from msgspec.structs import replace

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.bars import Bars
from vsr_cli.estimate.condition import Patches
from vsr_cli.estimate.fields import FieldMatches
from vsr_cli.estimate.noise import is_blank
from vsr_cli.estimate.repeats import LONGEST_REPEAT, is_redrawn
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.pipeline.changes import changes_in
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.rectangle import Crop
from vsr_cli.settings.model import Settings
from vsr_cli.sources.cadence import FieldAnalysis, analyse
from vsr_cli.sources.raw import RawFrame

_NOISE_PAIRS = 3  # at least this many, and under twice as many, evenly spread
_SAMPLES = 24  # likewise, of frames whose condition is measured
_FOR_SCAN_TYPE = 60  # frames, where that is only reported


@dataclass
class FrameSampler:
    """Sees every frame once, and keeps an evenly spread few for measuring, with tallies of fields, sizes and bars."""

    format: FrameFormat
    settings: Settings
    find_bars: bool = False
    pairs: list[list[RawFrame]] = field(default_factory=list)
    shapes: Counter[Shape] = field(default_factory=Counter)
    matches: FieldMatches = field(default_factory=FieldMatches)
    transparent: bool = False
    flagged: bool = False
    samples: list[tuple[int, Patches]] = field(default_factory=list)  # each with its frame's number
    shown: int = 0  # frames that are not blank
    changes: str = ""  # a letter of `estimate.repeats` for each frame, if the settings and the frames call for that
    _repeated: list[tuple[list[RawFrame], int]] = field(default_factory=list)
    _has_repeats: bool = False
    _stride: int = 2
    _sample_stride: int = 4

    @cached_property
    def _bars(self) -> Bars:
        return Bars(self.format.black)

    @property
    def _flag(self) -> str | None:
        """Return the field order to assume, if the frames or the user say that there are fields."""
        is_known = self.flagged or self.format.coded_as_fields or self.settings.deinterlace == "on"
        return self.format.field_order or ("tff" if is_known else None)

    def see_all(self, frames: Iterable[RawFrame]) -> Self:
        """Look at every frame that the source can reach."""
        seen = map(self._see, frames)
        # Repeats are looked for among the cropped, progressive pictures. Most sources' frames are those already.
        if self.settings.retimes and self.settings.crop == "off" and not (self.format.crop or self._flag):
            self.changes = changes_in(Frame(frame.planes(self.format.shape)[:1]) for frame in seen)
        deque(seen, 0)
        return self

    def _see(self, frame: RawFrame) -> RawFrame:
        index, luma = self.shapes.total(), frame.luma_bytes()
        self.flagged |= frame.is_flagged
        self.shapes[shape_of(luma)] += 1
        self.transparent = self.transparent or frame.is_transparent()
        if self.settings.deinterlace != "off" or index < _FOR_SCAN_TYPE:
            self.matches.see(luma, bool(self._flag))
        if self.find_bars:
            self._bars.see(luma)
        if not (blank := is_blank(luma)) or not index:
            self._keep(frame, index, luma)
            self.shown += not blank
        return frame

    def _is_repeat(self, first: RawFrame, luma: Array) -> bool:
        earlier = first.luma_bytes()
        return earlier.shape == luma.shape and is_redrawn(luma, earlier)

    def _past_repeats(self, frame: RawFrame, luma: Array) -> None:
        """Give the next picture to each pair whose second frame is a repeat, which would have the same noise twice."""
        waiting, self._repeated = self._repeated, []
        for pair, deadline in waiting:
            if not self._is_repeat(pair[0], luma):
                pair[1], self._has_repeats = frame, True
            elif self.shown + 1 < deadline:
                self._repeated.append((pair, deadline))

    def _keep(self, frame: RawFrame, index: int, luma: Array) -> None:
        """Keep the frame if it falls on a stride.

        When too many are kept, every other one is dropped and the stride doubles.
        """
        if not self.shown:  # a blank first frame is kept only until there is a better one
            self.pairs, self.samples = [], []
        self._past_repeats(frame, luma)
        if self.shown % self._stride == 0:
            if len(self.pairs) == 2 * _NOISE_PAIRS:
                self.pairs, self._stride = self.pairs[::2], 2 * self._stride
            self.pairs.append([frame])
        elif self.shown % self._stride == 1:
            self.pairs[-1].append(frame)
            if self._is_repeat(self.pairs[-1][0], luma):
                self._repeated.append((self.pairs[-1], self.shown + LONGEST_REPEAT))
        if self.shown % self._sample_stride == 0:
            if len(self.samples) == 2 * _SAMPLES:
                self.samples, self._sample_stride = self.samples[::2], 2 * self._sample_stride
            self.samples.append((index, Patches.of(luma)))

    @property
    def shape(self) -> Shape:
        return self.shapes.most_common(1)[0][0]

    @property
    def bars(self) -> Crop | None:
        return self._bars.crop(self.shape, self.format.pix_fmt.subsampling) if self.find_bars else None

    @cached_property
    def fields(self) -> FieldAnalysis:
        found = analyse(self.matches, self._flag)
        if self.format.coded_as_fields:
            return FieldAnalysis(found.order, found.order, "v" * self.shapes.total())
        return replace(found, codes=found.codes.ljust(self.shapes.total(), "p"))

    def noise_runs(self) -> list[list[Planes]]:
        """Return pairs of consecutive frames for measuring noise.

        Where the two fields differ in time, only one is taken.
        """
        step = 1 if set(self.fields.codes) == {"p"} else 2

        def planes(frame: RawFrame) -> Planes:
            return [floats(plane[::step]) for plane in frame.planes(self.shape)]

        unfinished = {id(pair) for pair, _ in self._repeated if self._has_repeats}
        return [[planes(frame) for frame in pair[: 1 if id(pair) in unfinished else 2]] for pair in self.pairs]
