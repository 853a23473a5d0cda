"""Sliding windows of frames, with the motion between the middle frame and each of the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import estimate_flow, refine_flow, through_neighbour
from vsr_cli.methods.base import Frame
from vsr_cli.parallel import ordered_map


@dataclass(frozen=True)
class WindowFrame:
    frame: Frame
    distance: int
    flow: Array  # from this frame to the window's middle one
    back: Array


Window = tuple[Frame, list[WindowFrame]]
Guide = Callable[[Array], Array]


def sliding(scene: Iterator[Frame], radius: int, guide: Guide, direct: bool = True) -> Iterator[Window]:
    """Yield a window for each wanted frame. Motion is found on `guide(luma)`, once for each pair of frames.

    Flows between neighbours are chained; with `direct` the chain is then corrected against the frames at its ends.
    """
    frames: dict[int, Frame] = {}
    guides: dict[int, Array] = {}
    flows: dict[tuple[int, int], Array] = {}

    def flow(start: int, end: int) -> Array:
        if (start, end) not in flows:
            if abs(end - start) > 1:
                chained = through_neighbour(flow, start, end)
                flows[start, end] = refine_flow(guides[start], guides[end], chained) if direct else chained
            elif guides[start] is frames[start].planes[0]:
                flows[start, end] = frames[start].flow_to(frames[end])
            else:
                flows[start, end] = estimate_flow(guides[start], guides[end])
        return flows[start, end]

    for middle in count(-radius):
        if (frame := next(scene, None)) is not None:
            frames[middle + radius], guides[middle + radius] = frame, guide(frame.planes[0])
        elif middle >= 0 and middle not in frames:
            return
        if middle in frames and frames[middle].wanted:
            others = sorted((i for i in frames if i != middle), key=lambda i: abs(i - middle))
            pairs = [pair for i in others for pair in ((i, middle), (middle, i))]
            found = list(ordered_map(lambda pair: flow(*pair), pairs))
            yield (
                frames[middle],
                [WindowFrame(frames[i], abs(i - middle), *found[2 * n : 2 * n + 2]) for n, i in enumerate(others)],
            )
        oldest = middle - radius
        frames.pop(oldest, None)
        guides.pop(oldest, None)
        # Long flows between frames already restored will not be asked for again.
        for pair in [p for p in flows if min(p) <= oldest or (max(p) < middle and abs(p[0] - p[1]) > 1)]:
            del flows[pair]


def burst(shots: list[Frame]) -> Window:
    """Return the one window of a burst, whose middle frame is the first shot."""
    return shots[0], [WindowFrame(shot, 0, *shot.motion) for shot in shots[1:] if shot.motion]
