"""The orders in which a recurrent network steps through a scene's frames, with the flow between them."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import chain, islice, pairwise

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import invert, match_pyramids, pyramid, resize_flow
from vsr_cli.methods.base import Frame
from vsr_cli.networks.chroma import LumaGuide
from vsr_cli.networks.features import Hints, sampled_rows
from vsr_cli.networks.recurrence import Prepared, prepare
from vsr_cli.parallel import ordered_map

View = Callable[[Array], Array]


@dataclass(frozen=True)
class Neighbour:
    """Another frame, and the flow to it."""

    frame: Frame
    known: Array
    inverse: bool = False  # what is known is the flow from it

    @cached_property
    def flow(self) -> Array:
        return invert(self.known) if self.inverse else self.known


@dataclass(frozen=True)
class Step:
    frame: Frame
    behind: Neighbour | None
    ahead: Neighbour | None
    wanted: bool

    def reversed(self) -> "Step":
        return Step(self.frame, self.ahead, self.behind, False)

    def prepared(
        self,
        planes: Sequence[int],
        hints: Sequence[Hints],
        use_next: bool = True,
        view: View = floats,
        guide: LumaGuide | None = None,
    ) -> list[Prepared]:
        """Those planes, each with its hints, ready for a network. `view` transforms each picture and flow first."""

        links = self.behind, self.ahead if use_next else None

        @cache
        def flows(shape: Shape) -> list[Array | None]:
            return [view(resize_flow(link.flow, shape)) if link else None for link in links]

        def one(plane: int) -> Prepared:
            behind, ahead = flows(self.frame.planes[plane].shape)
            following = None if self.ahead is None or ahead is None else (view(self.ahead.frame.planes[plane]), ahead)
            prepared = prepare(view(self.frame.planes[plane]), hints[plane], behind, following, guide)
            if hints[plane].fields:
                prepared.features.own[1] = view(sampled_rows(self.frame.planes[plane].shape, self.frame.parity))
            return prepared

        return [one(plane) for plane in planes]


def in_order(scene: Iterator[Frame], quick: bool = False) -> Iterator[Step]:
    """Each frame with its two neighbours. One flow serves a pair of frames both ways."""

    def link(pair: tuple[tuple[Frame, list[Array]], ...]) -> tuple[Frame, Array]:
        (_, earlier), (frame, later) = pair
        return frame, match_pyramids(later, earlier, quick)

    def searchable(frame: Frame) -> tuple[Frame, list[Array]]:
        return frame, pyramid(frame.planes[0] if frame.unfiltered is None else frame.unfiltered)

    current, behind = next(scene, None), None
    if current is None:
        return
    for following, back in ordered_map(link, pairwise(map(searchable, chain([current], scene)))):
        yield Step(current, behind, Neighbour(following, back, inverse=True), current.wanted)
        current, behind = following, Neighbour(current, back)
    yield Step(current, behind, None, current.wanted)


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


def towards_first(shots: list[Frame]) -> Iterator[Step]:
    """A burst as a clip that passes through its first shot midway, with half the others on each side."""
    order = [*reversed(shots[1::2]), shots[0], *shots[2::2]]

    def link(start: int, end: int) -> Neighbour | None:
        if not 0 <= end < len(order):
            return None
        legs = [motion[way] for way, i in enumerate((start, end)) if (motion := order[i].motion)]
        return Neighbour(order[end], reduce(compose, legs))

    return (Step(shot, link(i, i - 1), link(i, i + 1), shot.wanted) for i, shot in enumerate(order))
