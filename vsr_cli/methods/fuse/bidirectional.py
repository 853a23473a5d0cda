"""Luma at its best: motion found twice, a pass in each direction, and all of it again on the picture turned over."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import cv2

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow, invert, resize_flow
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.traversal import Link, View, Visit
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Recurrence, merge
from vsr_cli.networks.runtime import Network
from vsr_cli.parallel import fork, ordered_map

LOOK_AHEAD = 8
_LEAN = 2_000_000  # pixels
_CHUNK_PIXELS = 10_000_000  # of the frames whose backward pass is held at once


def is_lean(shape: tuple[int, int]) -> bool:
    """Whether motion is found once, with one view and a short look-ahead: all of it would take over 3 GB at 4K."""
    return math.prod(shape) > _LEAN


def _turned(values: Array) -> Array:
    """Mirrored in the far diagonal, which is its own inverse. A network errs differently on it."""
    turned = values[::-1, ::-1].swapaxes(0, 1)
    return floats(turned if values.ndim == 2 else -turned[..., ::-1])


def _luma(recurrence: Recurrence, visit: Visit, hints: Hints, view: View = floats) -> Fused:
    return recurrence.step(*visit.prepared([0], [hints], view))


def with_better_motion(visits: Iterator[Visit], guide: Network, hints: Hints) -> Iterator[Visit]:
    """Find the motion again on a first result, which has less noise and aliasing to mislead it."""

    def link(pair: tuple[tuple[Visit, Array], tuple[Visit, Array]]) -> tuple[Array, Array]:
        (_, earlier), (_, later) = pair
        shape = earlier.shape[0] // 2, earlier.shape[1] // 2
        back, ahead = (
            cv2.GaussianBlur(resize_flow(estimate_flow(*two), shape), (0, 0), 1)
            for two in ((later, earlier), (earlier, later))
        )
        return (back + invert(ahead)) / 2, (ahead + invert(back)) / 2

    recurrence, (own, scouted) = Recurrence(guide), fork(visits)
    links = ordered_map(link, pairwise((v, _luma(recurrence, v, hints).double) for v in scouted))
    back = None
    for visit in own:
        if visit.behind and back is not None:
            visit = replace(visit, behind=Link(visit.behind.frame, back))
        if visit.ahead:
            back, ahead = next(links)
            visit = replace(visit, ahead=Link(visit.ahead.frame, ahead))
        yield visit


def merged(
    visits: Iterator[Visit], shape: tuple[int, int], guide: Network, large: Network, hints: Hints
) -> Iterator[tuple[Visit, Fused | None]]:
    """Each visit, with its luma if it is wanted."""
    lean = is_lean(shape)
    views: list[View] = [floats] if lean else [floats, _turned]
    forwards = [Recurrence(guide) for _ in views]

    def backwards(view: View, chunk: list[Visit], beyond: list[Visit]) -> list[Array]:
        recurrence = Recurrence(guide)
        steps = (_luma(recurrence, visit.reversed(), hints, view).double for visit in reversed(chunk + beyond))
        return [double for i, double in enumerate(steps) if i >= len(beyond)]

    for chunk, beyond in traversal.chunks(
        visits, min(max(_CHUNK_PIXELS // math.prod(shape), 4), 32), 2 if lean else LOOK_AHEAD
    ):
        lone = not (chunk[0].behind or chunk[0].ahead)
        futures = [] if lone or not any(v.wanted for v in chunk) else [backwards(view, chunk, beyond) for view in views]
        for visit in chunk:
            pasts = [_luma(r, visit, hints, view) for r, view in zip(forwards, views, strict=True)]
            nexts = [pictures.pop() for pictures in futures] or [past.double for past in pasts]
            if not visit.wanted:
                yield visit, None
                continue
            fused, *others = (merge(large, *pair, hints) for pair in zip(pasts, nexts, strict=True))
            for other in others:
                double, correction = fused.double + _turned(other.double), fused.correction + _turned(other.correction)
                fused = replace(fused, double=double / 2, correction=correction / 2)
            yield visit, fused
