"""Bidirectional fusion of luma, with refined flow and a two-fold geometric self-ensemble."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise, repeat

import cv2

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow, invert, resize_flow
from vsr_cli.methods.base import Degradation
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.forward import Scheduled
from vsr_cli.methods.fuse.traversal import Neighbour, Step, View
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Recurrence, merge
from vsr_cli.networks.runtime import Network
from vsr_cli.parallel import fork, ordered_map

LOOK_AHEAD = 8  # frames; as many as the forward pass warms up on
_LEAN = 2_000_000  # pixels; above this, refined flow, the ensemble and a long look-ahead would take over 3 GB
_CHUNK_PIXELS = 10_000_000  # of the frames whose backward pass is held at once


def _transposed(values: Array) -> Array:
    """Mirrored in the anti-diagonal, which is its own inverse. A network's errors differ on it, so they average out."""
    mirrored = values[::-1, ::-1].swapaxes(0, 1)
    return floats(mirrored if values.ndim == 2 else -mirrored[..., ::-1])


def _turned(values: Array) -> Array:
    """Upside down: the second view of deinterlaced video, whose rows must stay rows."""
    return floats(values[::-1, ::-1] if values.ndim == 2 else -values[::-1, ::-1])


def _second_view(hints: Hints) -> View:
    return _turned if hints.fields else _transposed


def _averaged(plain: Array, mirrored: Array, hints: Hints) -> Array:
    return (plain + _second_view(hints)(mirrored)) / 2


def _luma(recurrence: Recurrence, step: Step, hints: Hints, view: View = floats) -> Fused:
    return recurrence.step(*step.prepared([0], [hints], view=view))


def _with_refined_flow(steps: Iterator[Step], guide: Network, hints: Hints) -> Iterator[Step]:
    """Find the motion again on a first result, which has less noise and aliasing to mislead it."""

    def link(pair: tuple[tuple[Step, Array], tuple[Step, Array]]) -> tuple[Array, Array]:
        (_, earlier), (_, later) = pair
        shape = earlier.shape[0] // 2, earlier.shape[1] // 2
        back, ahead = (
            cv2.GaussianBlur(resize_flow(estimate_flow(*two), shape), (0, 0), 1)
            for two in ((later, earlier), (earlier, later))
        )
        return (back + invert(ahead)) / 2, (ahead + invert(back)) / 2

    recurrence, (own, first_pass) = Recurrence(guide), fork(steps)
    links = ordered_map(link, pairwise((v, _luma(recurrence, v, hints).double) for v in first_pass))
    back = None
    for step in own:
        if step.behind and back is not None:
            step = replace(step, behind=Neighbour(step.behind.frame, back))
        if step.ahead:
            back, ahead = next(links)
            step = replace(step, ahead=Neighbour(step.ahead.frame, ahead))
        yield step


class Bidirectional:
    """A recurrent network runs in each direction, and a larger one without state merges their results."""

    look_ahead, warms_up = LOOK_AHEAD, False

    def __init__(
        self, guides: tuple[Network, Network], large: Network, degradation: Degradation, thorough: bool
    ) -> None:
        """`thorough` adds the refined flow and the mirrored run, which has the second of `guides`."""
        shape, self._merge_once = degradation.grids[0].coarse, degradation.compressed
        self._large, self._lean = large, math.prod(shape) > _LEAN
        thorough = thorough and not self._lean
        self._refine = thorough and not degradation.burst
        self._guides = guides[: 1 + thorough]
        self._chunk = min(max(_CHUNK_PIXELS // math.prod(shape), 4), 32)

    def _backward(self, chunk: list[Step], after: list[Step], hints: Hints, guide: Network, view: View) -> list[Array]:
        recurrence = Recurrence(guide)
        doubles = (_luma(recurrence, step.reversed(), hints, view).double for step in reversed(chunk + after))
        return list(islice(doubles, len(after), None))

    def _merged(self, pasts: list[Fused], futures: list[Array], hints: Hints) -> Fused:
        if self._merge_once and len(pasts) > 1:  # nearly as good for compressed video, and a quarter quicker
            past = replace(pasts[0], double=_averaged(pasts[0].double, pasts[1].double, hints))
            return merge(self._large, past, _averaged(futures[0], futures[1], hints), hints)
        fused, *others = (merge(self._large, *pair, hints) for pair in zip(pasts, futures, strict=True))
        for other in others:
            double = _averaged(fused.double, other.double, hints)
            fused = replace(fused, double=double, correction=_averaged(fused.correction, other.correction, hints))
        return fused

    def schedule(self, steps: Iterator[Step], hints: Hints) -> Iterator[Scheduled]:
        steps = _with_refined_flow(steps, self._guides[0], hints) if self._refine else steps
        runs: list[tuple[Network, View]] = list(zip(self._guides, (floats, _second_view(hints)), strict=False))
        forwards, begun = [(Recurrence(guide), view) for guide, view in runs], False
        for chunk, after in traversal.chunks(steps, self._chunk, 2 if self._lean else LOOK_AHEAD):
            needed = (chunk[0].behind or chunk[0].ahead) and any(step.wanted for step in chunk)
            backwards = [self._backward(chunk, after, hints, *run) for run in runs if needed]
            for step in chunk:
                if begun and not step.wanted:
                    return
                begun |= step.wanted
                pasts = [_luma(recurrence, step, hints, view) for recurrence, view in forwards]
                futures = [doubles.pop() for doubles in backwards] or [past.double for past in pasts]
                yield step, repeat(self._merged(pasts, futures, hints) if step.wanted else None).__next__
