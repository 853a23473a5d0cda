"""The second stage: the flow between frames, and the orders in which a recurrent network steps through them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, islice, pairwise

from vsr_cli.arrays import Array, Shape
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import invert, match_pyramids, pyramid, resize_flow
from vsr_cli.estimate.stillness import bounds
from vsr_cli.methods.fuse.measure import Measured
from vsr_cli.networks.recurrence import Prepared
from vsr_cli.operators.tiles import Region
from vsr_cli.parallel import ordered_map


@dataclass(frozen=True)
class Neighbour:
    """Another frame, and the flow to it."""

    frame: Measured
    known: Array
    inverse: bool = False  # what is known is the flow from it

    @cached_property
    def flow(self) -> Array:
        return invert(self.known) if self.inverse else self.known

    def flow_at(self, shape: Shape) -> Array:
        """On a chroma plane's grid."""
        known = resize_flow(self.known, shape)
        return invert(known) if self.inverse else known


@dataclass(frozen=True)
class Step:
    frame: Measured
    behind: Neighbour | None
    ahead: Neighbour | None
    wanted: bool
    changed: Region | None = None  # outside which the result of the step before will stand

    def reversed(self) -> "Step":
        return Step(self.frame, self.ahead, self.behind, False)

    def inputs(self, use_next: bool = True) -> tuple[Prepared, Array | None, Array | None]:
        """What a recurrence takes."""
        own, ahead = self.frame.prepared(), self.ahead if use_next else None
        return (
            own,
            self.behind.flow if self.behind else None,
            own.aligned(ahead.frame.luma, ahead.flow) if ahead else None,
        )


def _step(frame: Measured, behind: Neighbour | None, ahead: Neighbour | None) -> Step:
    changed = bounds(frame.run.moving) if behind and behind.frame.run.wanted else None
    return Step(frame, behind, ahead, bool(frame.run.wanted), changed)


def in_order(scene: Iterator[Measured], quick: bool = False) -> Iterator[Step]:
    """Each frame with its two neighbours. One flow serves a pair of frames both ways."""

    def link(pair: tuple[tuple[Measured, list[Array]], ...]) -> tuple[Measured, Array]:
        (_, earlier), (frame, later) = pair
        return frame, match_pyramids(later, earlier, quick)

    def searchable(frame: Measured) -> tuple[Measured, list[Array]]:
        return frame, pyramid(frame.run.frame.planes[0])  # the inverse filter would mislead the search

    current, behind = next(scene, None), None
    if current is None:
        return
    for following, back in ordered_map(link, pairwise(map(searchable, chain([current], scene)))):
        yield _step(current, behind, Neighbour(following, back, inverse=True))
        current, behind = following, Neighbour(current, back)
    yield _step(current, behind, None)


def until_last_wanted(steps: Iterator[Step]) -> Iterator[Step]:
    begun = False
    for step in steps:
        if begun and not step.wanted:
            return
        begun |= step.wanted
        yield step


def warmed_up(steps: Iterator[Step], warm_up: int) -> Iterator[Step]:
    """Where a scene opens with too little past, first run backwards to its start: its first frame is then no softer."""
    head = deque(islice(steps, warm_up + 1))
    lacking = warm_up - next((i for i, step in enumerate(head) if step.wanted), warm_up)
    if lacking and len(head) > 1:
        yield from (step.reversed() for step in reversed(list(head)[1:]))
        head[0] = replace(head[0], behind=head[0].ahead)
    while head:
        yield head.popleft()
    yield from steps


def chunks(steps: Iterator[Step], length: int, look_ahead: int) -> Iterator[tuple[list[Step], list[Step]]]:
    """Runs of `length` steps, each with those that follow it."""
    held = list(islice(steps, length + look_ahead))
    while held:
        yield held[:length], held[length:]
        held = held[length:]
        held += islice(steps, length)


def towards_first(shots: list[Measured]) -> Iterator[Step]:
    """A burst as a clip that passes through its first shot midway, with half the others on each side."""
    order = [*reversed(shots[1::2]), shots[0], *shots[2::2]]

    def link(start: int, end: int) -> Neighbour | None:
        if not 0 <= end < len(order):
            return None
        legs = [motion[way] for way, i in enumerate((start, end)) if (motion := order[i].run.frame.motion)]
        return Neighbour(order[end], reduce(compose, legs))

    return (Step(shot, link(i, i - 1), link(i, i + 1), bool(shot.run.wanted)) for i, shot in enumerate(order))
