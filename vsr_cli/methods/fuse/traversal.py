"""Find the flow between frames, and put them in the order in which a recurrent network steps through them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, islice, pairwise

from vsr_cli.arrays import Array, Shape
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import invert, resize_flow
from vsr_cli.estimate.stillness import changed_region
from vsr_cli.methods.fuse.measure import AnalysedFrame
from vsr_cli.networks.recurrence import Prepared
from vsr_cli.operators.tiles import Region
from vsr_cli.parallel import ordered_map


@dataclass(frozen=True)
class Neighbour:
    """Another frame, and the flow to it."""

    frame: AnalysedFrame
    known: Array
    inverse: bool = False  # what is known is the flow from it

    @cached_property
    def flow(self) -> Array:
        return invert(self.known) if self.inverse else self.known

    def flow_at(self, shape: Shape) -> Array:
        """Return the flow on another grid, such as a chroma plane's."""
        known = resize_flow(self.known, shape)
        return invert(known) if self.inverse else known


@dataclass(frozen=True)
class Step:
    """One step of a recurrent network: a frame, with the frames before and after it in the order of the pass."""

    frame: AnalysedFrame
    behind: Neighbour | None
    ahead: Neighbour | None
    wanted: bool
    changed: Region | None = None  # outside which the result of the step before will stand

    def reversed(self) -> "Step":
        return Step(self.frame, self.ahead, self.behind, False)

    def inputs(self, use_next: bool = True) -> tuple[Prepared, Array | None, Array | None]:
        """Return the arguments of `Recurrence.step`: the frame, the flow backwards, and the next frame, aligned."""
        prepared = self.frame.prepared()
        flow_behind = self.behind.flow if self.behind else None
        if not (use_next and self.ahead):
            return prepared, flow_behind, None
        return prepared, flow_behind, prepared.aligned(self.ahead.frame.luma, self.ahead.flow)


def _step(frame: AnalysedFrame, behind: Neighbour | None, ahead: Neighbour | None) -> Step:
    changed = changed_region(frame.group.changed) if behind and behind.frame.group.wanted else None
    return Step(frame, behind, ahead, bool(frame.group.wanted), changed)


def in_order(scene: Iterator[AnalysedFrame], quick: bool = False) -> Iterator[Step]:
    """Yield a step for each frame, with its two neighbours. One flow serves a pair of frames in both directions."""

    def link(pair: tuple[AnalysedFrame, AnalysedFrame]) -> tuple[AnalysedFrame, Array]:
        earlier, later = pair
        return later, later.group.frame.flow_to(earlier.group.frame, quick)

    current, behind = next(scene, None), None
    if current is None:
        return
    for following, back in ordered_map(link, pairwise(chain([current], scene))):
        yield _step(current, behind, Neighbour(following, back, inverse=True))
        current, behind = following, Neighbour(current, back)
    yield _step(current, behind, None)


def until_last_wanted(steps: Iterator[Step]) -> Iterator[Step]:
    """Yield the steps up to the last wanted one, since those after it only serve as context."""
    begun = False
    for step in steps:
        if begun and not step.wanted:
            return
        begun |= step.wanted
        yield step


def warmed_up(steps: Iterator[Step], warm_up: int) -> Iterator[Step]:
    """Yield the steps, first running backwards to a scene's start if it has too little past.

    The scene's first frame is then no softer than the others.
    """
    head = deque(islice(steps, warm_up + 1))
    lacking = warm_up - next((i for i, step in enumerate(head) if step.wanted), warm_up)
    if lacking and len(head) > 1:
        yield from (step.reversed() for step in reversed(list(head)[1:]))
        head[0] = replace(head[0], behind=head[0].ahead)
    while head:
        yield head.popleft()
    yield from steps


def chunks(steps: Iterator[Step], length: int, look_ahead: int) -> Iterator[tuple[list[Step], list[Step]]]:
    """Yield runs of `length` steps, each with the `look_ahead` steps that follow it."""
    held = list(islice(steps, length + look_ahead))
    while held:
        yield held[:length], held[length:]
        held = held[length:]
        held += islice(steps, length)


def towards_first(shots: list[AnalysedFrame]) -> Iterator[Step]:
    """Order a burst as a clip that passes through its first shot midway, with half of the others on each side."""
    order = [*reversed(shots[1::2]), shots[0], *shots[2::2]]

    def link(start: int, end: int) -> Neighbour | None:
        if not 0 <= end < len(order):
            return None
        legs = [motion[way] for way, i in enumerate((start, end)) if (motion := order[i].group.frame.motion)]
        return Neighbour(order[end], reduce(compose, legs))

    return (Step(shot, link(i, i - 1), link(i, i + 1), bool(shot.group.wanted)) for i, shot in enumerate(order))
