"""Gather what the plan needs from the frames that pass during the scan."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import cv2
from msgspec.structs import replace

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.condition import Patches
from vsr_cli.estimate.fields import FieldMatches
from vsr_cli.estimate.noise import is_blank
from vsr_cli.estimate.repeats import LONGEST_REPEAT, is_redrawn
from vsr_cli.jobs.video.crop import Bars
from vsr_cli.media.colour import FULL
from vsr_cli.media.input.decode import Decoded
from vsr_cli.media.input.probe import Source
from vsr_cli.media.pixel_format import code_values, to_planes
from vsr_cli.methods.base import Planes
from vsr_cli.settings.values import Crop
from vsr_cli.stages.deinterlace.cadence import FieldAnalysis, analyse

_NOISE_PAIRS = 3  # at least this many, and under twice as many, evenly spread
_SAMPLES = 24  # likewise, of frames whose condition is measured
_FOR_SCAN_TYPE = 60  # frames, where that is only reported


def luma_bytes(frame: Decoded, source: Source) -> Array:
    """Return a frame's luma in 8 bits. For RGB, green stands in for it."""
    luma = code_values(frame, source.pix_fmt, (frame.height, frame.width))[int(source.pix_fmt.family == "rgb")]
    return luma if luma.itemsize == 1 else cv2.convertScaleAbs(luma, alpha=1 / source.pix_fmt.unit(source.colour))


@dataclass
class FrameSampler:
    """Sees every frame once, and keeps an evenly spread few for measuring, with tallies of fields, sizes and bars."""

    source: Source
    find_bars: bool = False
    find_cadence: bool = True
    pairs: list[list[Decoded]] = field(default_factory=list)
    shapes: Counter[Shape] = field(default_factory=Counter)
    matches: FieldMatches = field(default_factory=FieldMatches)
    transparent: bool = False
    flagged: bool = False
    samples: list[tuple[int, Patches]] = field(default_factory=list)  # each with its frame's number
    shown: int = 0  # frames that are not blank
    _repeated: list[tuple[list[Decoded], int]] = field(default_factory=list)
    _has_repeats: bool = False
    _stride: int = 2
    _sample_stride: int = 4

    @cached_property
    def _bars(self) -> Bars:
        return Bars(0 if self.source.pix_fmt.family != "yuv" or self.source.colour.range == FULL else 16)

    def see(self, frame: Decoded) -> None:
        """Take the next decoded frame."""
        index, shape, pix_fmt = self.shapes.total(), (frame.height, frame.width), self.source.pix_fmt
        self.flagged |= frame.interlaced_frame
        self.shapes[shape] += 1
        if pix_fmt.alpha and not self.transparent:
            self.transparent = bool(code_values(frame, pix_fmt, shape)[-1].min() < 2**pix_fmt.depth - 1)
        luma = luma_bytes(frame, self.source)
        if self.find_cadence or index < _FOR_SCAN_TYPE:
            self.matches.see(luma, self.flagged or bool(self.source.field_order))
        if self.find_bars:
            self._bars.see(luma)
        if not (blank := is_blank(luma)) or not index:
            self._keep(frame, index, luma)
            self.shown += not blank

    def _is_repeat(self, first: Decoded, luma: Array) -> bool:
        earlier = luma_bytes(first, self.source)
        return earlier.shape == luma.shape and is_redrawn(luma, earlier)

    def _past_repeats(self, frame: Decoded, luma: Array) -> None:
        """Give the next picture to each pair whose second frame is a repeat, which would have the same noise twice."""
        waiting, self._repeated = self._repeated, []
        for pair, deadline in waiting:
            if not self._is_repeat(pair[0], luma):
                pair[1], self._has_repeats = frame, True
            elif self.shown + 1 < deadline:
                self._repeated.append((pair, deadline))

    def _keep(self, frame: Decoded, index: int, luma: Array) -> None:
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
        return self._bars.crop(self.shape, self.source.pix_fmt.subsampling) if self.find_bars else None

    @cached_property
    def fields(self) -> FieldAnalysis:
        flag = self.source.field_order or ("tff" if self.flagged else None)
        found = analyse(self.matches, flag, self.source.progressive)
        return replace(found, codes=found.codes.ljust(self.shapes.total(), "p"))

    def runs(self) -> list[list[Planes]]:
        """Return pairs of consecutive frames for measuring noise.

        Where the two fields differ in time, only one is taken.
        """
        source, step = self.source, 1 if set(self.fields.codes) == {"p"} else 2

        def planes(frame: Decoded) -> Planes:
            values = code_values(frame, source.pix_fmt, self.shape)
            return [floats(plane[::step]) for plane in to_planes(values, source.pix_fmt, source.colour)]

        unfinished = {id(pair) for pair, _ in self._repeated if self._has_repeats}
        return [[planes(frame) for frame in pair[: 1 if id(pair) in unfinished else 2]] for pair in self.pairs]
