"""Say how each frame differs from the one before, by which repeats are told."""

from collections import deque
from collections.abc import Iterable, Iterator

from vsr_cli.estimate.repeats import NEARBY, PLAIN, REPEAT, Change, change_between, letter_of
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.windows import sliding

_NEAR_FIELDS = 6
_FLASH = 2  # levels of brightness by which one field may differ from its neighbours, and be the same picture


def _is_held(earlier: Frame, middle: Frame, later: Frame) -> bool:
    """Return whether three fields in a row show one picture, going by the rows that the first and the last share."""
    if earlier.parity is None or middle.parity is None or earlier.parity != later.parity:
        return False
    rows, is_flash = slice(later.parity, None, 2), abs(middle.planes[0].mean() - later.planes[0].mean()) > _FLASH
    found = change_between(earlier.planes[0][rows], later.planes[0][rows])
    return found.letter == REPEAT and found.place is None and not is_flash


def _change(window: list[Frame], position: int) -> Change:
    if not position:
        return Change(PLAIN)
    found = change_between(window[position - 1].planes[0], window[position].planes[0])
    # A deinterlacer must guess rows of a picture's first and last fields, so those never look quite alike.
    threes = (window[start : start + 3] for start in (position - 2, position - 1) if 0 <= start <= len(window) - 3)
    return Change(REPEAT) if found.letter != REPEAT and any(_is_held(*three) for three in threes) else found


def _is_among_held(changes: list[Change], position: int) -> bool:
    """Return whether pictures of three fields or more come both shortly before and shortly after that field."""
    sides = changes[max(position - _NEAR_FIELDS, 0) : position], changes[position + 1 : position + 1 + _NEAR_FIELDS]
    return all(2 * REPEAT in "".join(change.letter for change in side) for side in sides)


def with_changes(frames: Iterable[Frame]) -> Iterator[tuple[Frame, str]]:
    """Yield each frame with the letter that says how it differs from the one before."""
    waiting = deque[Frame]()

    def windows() -> Iterator[tuple[list[Frame], int]]:
        for window, position in sliding(frames, 2, 1):
            waiting.append(window[position])
            yield window, position

    began = False
    for changes, position in sliding(ordered_map(lambda task: _change(*task), windows()), NEARBY, NEARBY):
        frame, letter = waiting.popleft(), letter_of(changes, position)
        # Where pictures last three fields, none lasts only one, however unlike its two fields have come out.
        if began and frame.parity is not None and _is_among_held(changes, position):
            letter = REPEAT
        began = letter == PLAIN
        yield frame, letter


def changes_in(pictures: Iterable[Frame]) -> str:
    """Return a letter of `estimate.repeats` for each picture."""
    return "".join(change for _, change in with_changes(pictures))
