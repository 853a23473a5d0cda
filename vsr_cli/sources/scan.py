"""What one pass through a source's frames has found. A job stores it, so that a resumed run need not look again."""

from bisect import bisect_right
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter

import msgspec

from vsr_cli.arrays import Shape
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.media.input.clock import Placement, Splice
from vsr_cli.media.input.decode import SeekPoint
from vsr_cli.rectangle import Crop
from vsr_cli.sources.cadence import with_soft_pulldown
from vsr_cli.sources.fitting import Fit, Turn
from vsr_cli.sources.sampler import FrameSampler


class Scan(msgspec.Struct, kw_only=True):
    """What reading the whole input found.

    Frames are numbered as they are decoded after a seek to `begin`, and those that were asked for start at `first`.
    """

    begin: int | None = None
    first: int = 0
    times: list[int]  # in the stream's units, ending with the moment the last frame stops being shown
    keys: list[SeekPoint] = []
    digest: str = ""
    checksums: list[int] = []  # of each frame's pixels
    shape: Shape
    resized: bool = False
    scan_type: str = "progressive"  # progressive, tff, bff or telecine
    field_order: str = "tff"
    transparent: bool = False
    damaged: int = 0
    cadence: str = ""  # what --deinterlace auto does with each frame
    bars: Crop | None = None  # what --crop auto keeps
    aspect: str | None = None  # of a pixel: the commonest, if it changes
    fits: list[tuple[int, Turn | None, str | None]] = []  # from which frame on each holds, if frames differ in shape
    splices: list[Splice] = []  # where the clock of the first part jumps
    later_parts: list[tuple[float, list[Splice]]] = []
    undecoded: int = 0  # frames lost where a broadcast starts or ends in the middle of a group of pictures
    captions: list[tuple[int, bytes]] = []  # A/53 data, with its frame's time
    changing_sound: dict[int, int] = {}
    uneven_sound: list[int] = []
    swaps: list[int] = []  # the frames at which the field order changes
    repeats: int = 0  # frames that are exactly the same as the one before

    @property
    def placements(self) -> list[Placement]:
        """Return where each part lies on the one clock."""
        return [Placement(0, self.splices), *(Placement(*part) for part in self.later_parts)]

    def fit_of(self, number: int) -> Fit | None:
        """Return how that frame is stored, or None if all are alike."""
        if not self.fits:
            return None
        _, turn, aspect = self.fits[bisect_right(self.fits, number, key=itemgetter(0)) - 1]
        return Fit(turn, Fraction(aspect) if aspect else None)

    @property
    def frames(self) -> int:
        return len(self.times) - 1


def summary(sampler: FrameSampler, times: list[int], may_repeat_fields: bool = False) -> Scan:
    """Describe the frames that a sampler has seen. If their codec `may_repeat_fields`, soft telecine is looked for."""
    codes, unit = sampler.fields.codes, sampler.format.time_base
    if may_repeat_fields:
        codes = with_soft_pulldown(codes, ((end - start) * unit for start, end in pairwise(times)))
    return Scan(
        times=times,
        shape=sampler.shape,
        resized=len(sampler.shapes) > 1,
        scan_type=sampler.fields.scan_type,
        field_order=sampler.fields.order,
        swaps=sampler.fields.swaps,
        transparent=sampler.transparent,
        cadence=codes,
        bars=sampler.bars,
    )


def guess(format: FrameFormat) -> Scan:
    """Make a provisional scan from the first frame alone."""
    return Scan(times=[0, 1], shape=format.shape, cadence="p")
