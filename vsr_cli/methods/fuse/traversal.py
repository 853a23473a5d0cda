"""The orders in which a recurrent method visits a scene's frames."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import chain, islice, pairwise

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import invert, match_pyramids, pyramid, resize_flow
from vsr_cli.methods.base import Frame
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Prepared, prepare
from vsr_cli.parallel import ordered_map

View = Callable[[Array], Array]


@dataclass(frozen=True)
class Link:
    """Another frame, and the flow to it."""

    frame: Frame
    known: Array
    inverse: bool = False  # what is known is the flow from it

    @cached_property
    def flow(self) -> Array:
        return invert(self.known) if self.inverse else self.known


@dataclass(frozen=True)
class Visit:
    frame: Frame
    behind: Link | None
    ahead: Link | None
    wanted: bool

    def reversed(self) -> "Visit":
        return Visit(self.frame, self.ahead, self.behind, False)

    def prepared(self, planes: Sequence[int], hints: Sequence[Hints], view: View = floats) -> list[Prepared]:
        """Those planes, each with its hints, ready for a network. `view` turns each picture and flow first."""

        @cache
        def flows(shape: Shape) -> list[Array | None]:
            return [view(resize_flow(link.flow, shape)) if link else None for link in (self.behind, self.ahead)]

        def one(plane: int) -> Prepared:
            behind, ahead = flows(self.frame.planes[plane].shape)
            following = None if self.ahead is None or ahead is None else (view(self.ahead.frame.planes[plane]), ahead)
            return prepare(view(self.frame.planes[plane]), hints[plane], behind, following)

        return [one(plane) for plane in planes]


def in_order(scene: Iterator[Frame], quick: bool = False) -> Iterator[Visit]:
    """Each frame with its two neighbours. One flow serves a pair of frames both ways."""

    def link(pair: tuple[tuple[Frame, list[Array]], ...]) -> tuple[Frame, Array]:
        (_, earlier), (frame, later) = pair
        return frame, match_pyramids(later, earlier, quick)

    current, behind = next(scene, None), None
    if current is None:
        return
    for following, back in ordered_map(link, pairwise((f, pyramid(f.planes[0])) for f in chain([current], scene))):
        yield Visit(current, behind, Link(following, back, inverse=True), current.wanted)
        current, behind = following, Link(current, back)
    yield Visit(current, behind, None, current.wanted)


def primed(visits: Iterator[Visit], run_up: int) -> Iterator[Visit]:
    """Where a scene opens with too little past, first run backwards to its start: its first frame is then no softer."""
    head = deque(islice(visits, run_up + 1))
    lacking = run_up - next((i for i, visit in enumerate(head) if visit.wanted), run_up)
    if lacking and len(head) > 1:
        yield from (visit.reversed() for visit in reversed(list(head)[1:]))
        head[0] = replace(head[0], behind=head[0].ahead)
    while head:
        yield head.popleft()
    yield from visits


def chunks(visits: Iterator[Visit], length: int, look_ahead: int) -> Iterator[tuple[list[Visit], list[Visit]]]:
    """Runs of `length` visits, each with those that follow it."""
    held = list(islice(visits, length + look_ahead))
    while held:
        yield held[:length], held[length:]
        held = held[length:]
        held += islice(visits, length)


def towards_first(shots: list[Frame]) -> Iterator[Visit]:
    """A burst as a clip that passes through its first shot midway, with half the others on each side."""
    order = [*reversed(shots[1::2]), shots[0], *shots[2::2]]

    def link(start: int, end: int) -> Link | None:
        if not 0 <= end < len(order):
            return None
        legs = [motion[way] for way, i in enumerate((start, end)) if (motion := order[i].motion)]
        return Link(order[end], reduce(compose, legs))

    return (Visit(shot, link(i, i - 1), link(i, i + 1), shot.wanted) for i, shot in enumerate(order))
