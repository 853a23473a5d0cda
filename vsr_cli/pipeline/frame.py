"""A frame: its planes, when it is shown, and what has been measured about it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeVar

from vsr_cli.arrays import Array, shape_of
from vsr_cli.estimate import condition, cuts, motion
from vsr_cli.estimate.condition import PATCHES, Reading
from vsr_cli.estimate.fixed import Fixed
from vsr_cli.estimate.fixed.lettering import Slopes
from vsr_cli.estimate.motion import STIFFNESS
from vsr_cli.estimate.softness import without_halos
from vsr_cli.parallel import Once

T = TypeVar("T")

Planes = list[Array]
"""Luma, then two chroma planes unless the picture is grey. Between stages, any alpha plane comes last."""


class FrameTime(NamedTuple):
    """When a frame is shown, and where it came from."""

    source: int = 0
    """The number of the source frame that it belongs to. A segment makes the frames of a range of these numbers."""
    start: Fraction = Fraction(0)
    """In seconds, on the source's clock."""
    duration: Fraction = Fraction(1, 25)
    cadence: str = "p"
    """How its two fields lie in time, as a letter of `sources.cadence.CODES`."""
    field_order: str = "tff"


def time_base_for(rate: Fraction) -> Fraction:
    """Return a unit of time, no longer than a millisecond, of which each frame at that rate lasts a whole number."""
    return Fraction(1, rate.numerator * -(-1000 // rate.numerator))


class Measurement(Flag):
    """The kinds of measurement that may outlast a change to a frame's pixels."""

    NONE = 0
    CUT = auto()
    FLOW = auto()
    SOFTNESS = auto()
    """With the compression and the halos, which one network reads together."""
    CAMERA = auto()
    """How the whole picture must be moved to stand still."""


@dataclass(eq=False)
class Frame:
    """One picture of a video.

    Each measurement is made when it is first asked for, and is then shared by every stage and thread that asks again.
    A stage that changes the pixels calls `with_planes`, and says there which measurements still hold.
    """

    planes: Planes
    wanted: bool = True
    """False for a frame that is only context: it informs its neighbours, and no result is needed for it."""
    motion: tuple[Array, Array] | None = None
    """For a shot of a burst: the flow from it to the first shot, and the flow back."""
    parity: int | None = None
    """For a deinterlaced field: 0 if only its even rows were sampled, 1 if its odd ones."""
    time: FrameTime = field(default_factory=FrameTime)
    damage: frozenset[str] = frozenset()
    """The kinds of damage that --repair auto has found in this part of the scene."""
    fixed: Fixed | None = None
    """The bars and the lettering that are no part of its scene, once a stage has begun to look for them."""
    _measured: dict[tuple[Measurement, Hashable], Once] = field(default_factory=dict, init=False, repr=False)

    def measure(self, key: Hashable, compute: Callable[[], T], kind: Measurement = Measurement.NONE) -> T:
        """Return the measurement with that key, computing it only if nothing has asked for it before."""
        return self._measured.setdefault((kind, key), Once()).get(compute)

    def note(self, key: Hashable, value: object, kind: Measurement = Measurement.NONE) -> None:
        """Record a measurement that has been made already."""
        self.measure(key, lambda: value, kind)

    def with_planes(self, planes: Planes, keep: Measurement = Measurement.NONE, **changes: Any) -> Self:
        """Return this frame with other pixels, and with those of its measurements that still hold for them."""
        changed = replace(self, planes=planes, **changes)
        for kind in Measurement.CUT, Measurement.FLOW:
            self._identity(kind)  # it must exist before it is copied, or the two frames would each make their own
        changed._measured = {key: once for key, once in self._measured.copy().items() if key[0] & keep}
        return changed

    def marked(self, wanted: bool) -> Self:
        """Return this frame as one that is or is not wanted. The two share their measurements."""
        marked = replace(self, wanted=wanted)
        marked._measured = self._measured
        return marked

    def _identity(self, kind: Measurement) -> object:
        """Return the token under which other frames file what they measure against this one.

        It is replaced along with the measurements of its kind, so that theirs go out of date too.
        """
        return self.measure("identity", object, kind)

    def measure_against(self, other: "Frame", key: Hashable, compute: Callable[[], T]) -> T:
        """Return a measurement that holds only while neither this frame's pixels nor the other's are changed."""
        return self.measure((key, other._identity(Measurement.NONE)), compute)

    def follows_cut(self, previous: "Frame") -> bool:
        """Return whether a new scene starts between `previous` and this frame."""

        def compare() -> bool:
            return cuts.is_cut(previous.thumbnail(), self.thumbnail())

        return self.measure(previous._identity(Measurement.CUT), compare, Measurement.CUT)

    def thumbnail(self) -> Array:
        """Return a small copy of the luma, in which noise has averaged out."""
        return self.measure("thumbnail", lambda: cuts.thumbnail(self.planes[0]))

    def slopes(self) -> Slopes:
        """Return the luma and its slopes, as they are searched for lettering."""
        return self.measure("slopes", lambda: Slopes.of(self.planes[0]))

    def flow_to(self, other: "Frame", quick: bool = False, stiffness: float = STIFFNESS) -> Array:
        """Return the optical flow from this frame to another, on this frame's luma grid.

        With `quick`, a rougher flow will do, but a fine one that has been found already is used instead. `stiffness` is
        that of `match_pyramids`. The flow is shared with other callers, so never write to it.
        """

        def search() -> Array:
            return motion.match_pyramids(self._pyramid(), other._pyramid(), quick, stiffness)

        pair = other._identity(Measurement.FLOW), stiffness
        quick = quick and (Measurement.FLOW, (pair, False)) not in self._measured
        return motion.resize_flow(self.measure((pair, quick), search, Measurement.FLOW), shape_of(self.planes[0]))

    def _pyramid(self) -> list[Array]:
        return self.measure("pyramid", lambda: motion.pyramid(self.planes[0]))

    def reading(self, patches: int = PATCHES, halos: tuple[float, ...] = ()) -> Reading:
        """Return the softness, compression and halos that this many patches show, once `halos` have been removed."""

        def read() -> Reading:
            return condition.read(without_halos(self.planes[0], halos), patches)

        return self.measure((patches, halos), read, Measurement.SOFTNESS)
