"""The orders in which a recurrent method visits a scene's frames."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, islice, pairwise

from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import chain as compose
from vsr_cli.estimate.motion import estimate_flow, invert
from vsr_cli.methods.base import Frame
from vsr_cli.parallel import ordered_map

Link = tuple[Frame, Array]  # another frame, and the flow to it


@dataclass(frozen=True)
class Visit:
    frame: Frame
    behind: Link | None
    ahead: Link | None
    wanted: bool

    def reversed(self) -> "Visit":
        return Visit(self.frame, self.ahead, self.behind, False)


def in_order(scene: Iterator[Frame], quick: bool = False) -> Iterator[Visit]:
    """Each frame with its two neighbours. One flow serves a pair of frames both ways."""

    def link(pair: tuple[Frame, Frame]) -> tuple[Frame, Array, Array]:
        back = estimate_flow(pair[1].planes[0], pair[0].planes[0], quick=quick)
        return pair[1], back, invert(back)

    current, behind = next(scene, None), None
    if current is None:
        return
    for following, back, ahead in ordered_map(link, pairwise(chain([current], scene))):
        yield Visit(current, behind, (following, ahead), current.wanted)
        current, behind = following, (current, back)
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
        return order[end], reduce(compose, legs)

    return (Visit(shot, link(i, i - 1), link(i, i + 1), shot.wanted) for i, shot in enumerate(order))
