"""See through repeated frames, so that a stage meets each of a film's pictures once."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise

import cv2
import msgspec

from vsr_cli.estimate.repeats import LONGEST_REPEAT, is_redrawn
from vsr_cli.pipeline.frame import Frame, Measurement

_OTHER_COLOUR = 0.5  # levels by which a chroma plane's mean must change, for a picture to be new by that alone


def is_repeat(frame: Frame, previous: Frame) -> bool:
    """Return whether a frame shows the picture before it again, give or take a codec's redrawing."""

    def compare() -> bool:
        colours = (
            cv2.mean(new)[0] - cv2.mean(old)[0] for new, old in zip(frame.planes[1:], previous.planes[1:], strict=True)
        )
        return is_redrawn(frame.planes[0], previous.planes[0]) and all(abs(each) < _OTHER_COLOUR for each in colours)

    return frame.measure("repeats", compare)


class Padding(msgspec.Struct, frozen=True):
    """How many frames in a row show one picture, where film has been padded to a higher rate."""

    longest_repeat: int = 1


def longest_repeat(runs: Sequence[Sequence[Frame]]) -> int:
    """Return the most frames that show one picture, if the runs are padded with repeats, and otherwise 1."""
    lengths = []
    for run in runs:
        flags = (is_repeat(later, earlier) for earlier, later in pairwise(run))
        lengths += [1 + len(list(alike)) for repeated, alike in groupby(flags) if repeated]
    short = [length for length in lengths if length <= LONGEST_REPEAT]
    return max(short) if len(short) >= max(sum(map(len, runs)) // 10, 2) else 1


def pictures(frames: Iterator[Frame], longest: int) -> Iterator[list[Frame]]:
    """Group each frame with its repeats. Over `longest` alike are a still scene, and are not grouped."""
    held: list[Frame] = []
    previous, is_still = None, False
    for frame in frames:
        if previous is None or not is_repeat(frame, previous):
            yield from [held] if held else []
            held, is_still = [], False
        held.append(previous := frame)
        if is_still or len(held) > longest:
            yield from ([alone] for alone in held)
            held, is_still = [], True
    yield from [held] if held else []


def once_for_each_picture(
    frames: Iterator[Frame], change: Callable[[Iterator[Frame]], Iterator[Frame]], longest: int, keep: Measurement
) -> Iterator[Frame]:
    """Pass the first frame of each picture through `change`, and make the same change to its repeats."""
    if longest == 1:
        yield from change(frames)
        return
    waiting: deque[list[Frame]] = deque()

    def firsts() -> Iterator[Frame]:
        for group in pictures(frames, longest):
            waiting.append(group)
            yield group[0].marked(any(frame.wanted for frame in group))

    for result in change(firsts()):
        first, *others = waiting.popleft()
        yield result.marked(first.wanted)
        for frame in others:
            triples = zip(frame.planes, first.planes, result.planes, strict=True)
            yield frame.with_planes([after + (plane - before) for plane, before, after in triples], keep)
