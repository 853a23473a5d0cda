"""Say how each frame differs from the one before, by which repeats are told."""

from collections import deque
from collections.abc import Iterable, Iterator

from vsr_cli.estimate.repeats import NEARBY, PLAIN, Change, change_between, letter_of
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.windows import sliding


def with_changes(frames: Iterable[Frame]) -> Iterator[tuple[Frame, str]]:
    """Yield each frame with the letter that says how it differs from the one before."""
    waiting = deque[Frame]()

    def pairs() -> Iterator[tuple[Frame | None, Frame]]:
        previous = None
        for frame in frames:
            waiting.append(frame)
            yield previous, frame
            previous = frame

    def compared(pair: tuple[Frame | None, Frame]) -> Change:
        return change_between(pair[0].planes[0], pair[1].planes[0]) if pair[0] else Change(PLAIN)

    for changes, position in sliding(ordered_map(compared, pairs()), NEARBY, NEARBY):
        yield waiting.popleft(), letter_of(changes, position)


def changes_in(pictures: Iterable[Frame]) -> str:
    """Return a letter of `estimate.repeats` for each picture."""
    return "".join(change for _, change in with_changes(pictures))
