"""Fuse luma with a pass in each direction, perhaps with refined flow and a geometric self-ensemble."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import cv2

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.motion import estimate_flow, invert, resize_flow
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.measure import AnalysedFrame
from vsr_cli.methods.fuse.traversal import Neighbour, Step
from vsr_cli.networks.recurrence import Fused, Recurrence
from vsr_cli.networks.runtime import Network
from vsr_cli.parallel import fork, ordered_map, prefetch

LOOK_AHEAD = 8  # frames; as many as the forward pass warms up on
_LEAN = 2_000_000  # pixels; above this, refined flow, the ensemble and a long look-ahead would take over 3 GB
_CHUNK_PIXELS = 7_500_000  # of the frames whose backward pass is held at once


def _turned(values: Array) -> Array:
    """Turn a plane or a flow upside down, which gives a network a view on which it makes different errors.

    The turn is its own inverse, and keeps a field's rows as rows.
    """
    return floats(values[::-1, ::-1] if values.ndim == 2 else -values[::-1, ::-1])


def _turned_steps(steps: Iterator[Step]) -> Iterator[Step]:
    """Yield the same steps with every frame and flow turned upside down."""

    def link(neighbour: Neighbour | None, frame: AnalysedFrame) -> Neighbour | None:
        return neighbour and Neighbour(frame, _turned(neighbour.flow))

    before = current = None
    for step in steps:
        if current is None:
            current = step.frame.viewed(_turned)
            before = step.behind.frame.viewed(_turned) if step.behind else None
        after = step.ahead.frame.viewed(_turned) if step.ahead else current
        yield Step(current, link(step.behind, before or current), link(step.ahead, after), step.wanted)
        before, current = current, after


def _averaged(plain: Array, turned: Array) -> Array:
    return (plain + turned[::-1, ::-1]) / 2


def _with_refined_flow(steps: Iterator[Step], network: Network) -> Iterator[Step]:
    """Find the motion again on a first result, which has less noise and aliasing to mislead it."""

    def link(pair: tuple[tuple[Step, Array], tuple[Step, Array]]) -> tuple[Array, Array]:
        (_, earlier), (_, later) = pair
        shape = earlier.shape[0] // 2, earlier.shape[1] // 2
        back, ahead = (
            cv2.GaussianBlur(resize_flow(estimate_flow(*two), shape), (0, 0), 1)
            for two in ((later, earlier), (earlier, later))
        )
        return (back + invert(ahead)) / 2, (ahead + invert(back)) / 2

    recurrence, (originals, first_pass) = Recurrence(network), fork(steps)
    links = ordered_map(link, pairwise((v, recurrence.step(*v.inputs()).double) for v in first_pass))
    back = None
    for step in originals:
        if step.behind and back is not None:
            step = replace(step, behind=Neighbour(step.behind.frame, back))
        if step.ahead:
            back, ahead = next(links)
            step = replace(step, ahead=Neighbour(step.ahead.frame, ahead))
        yield step


class Bidirectional:
    """Runs a recurrent network in each direction, and takes the mean of the two results.

    With `ensemble`, each pass is made both ways up. Otherwise only the backward one is upside down, which gains nearly
    as much.
    """

    def __init__(self, first: Network, shape: Shape, ensemble: bool, refine: bool) -> None:
        self._first, self._lean = first, math.prod(shape) > _LEAN
        self._ensemble, self._refine = ensemble and not self._lean, refine and not self._lean
        self._chunk = min(max(_CHUNK_PIXELS // math.prod(shape), 3), 32)
        self.look_ahead, self.warm_up = LOOK_AHEAD, 0
        backward = 1 + (2 if self._lean else LOOK_AHEAD) / self._chunk
        passes = (1 + self._ensemble) * (1 + backward) + self._refine
        self.cost = round(passes * first.descriptor.cost)

    def _passes(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Fused, Array]]:
        """Yield each wanted step with the results of the forward and the backward pass."""

        def one(recurrence: Recurrence, step: Step) -> Fused:
            return recurrence.step(*step.inputs())

        forwards, begun = Recurrence(self._first), False
        for chunk, after in traversal.chunks(steps, self._chunk, 2 if self._lean else LOOK_AHEAD):
            skipped = next((i for i, step in enumerate(chunk) if step.wanted), len(chunk))
            later, backwards = (chunk[skipped:] + after if skipped < len(chunk) else []), Recurrence(self._first)
            seen, restored = (later, floats) if self._ensemble else ([*_turned_steps(iter(later))], _turned)
            results = (one(backwards, step.reversed()).double for step in reversed(seen))
            futures = [restored(result) for result in islice(results, len(after), None)]
            for step in chunk:
                if begun and not step.wanted:
                    return
                begun, past = begun or step.wanted, one(forwards, step)
                if step.wanted:
                    yield step, past, futures.pop()

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Fused]]:
        steps = _with_refined_flow(steps, self._first) if self._refine else steps
        if not self._ensemble:
            results = self._passes(steps) if self._lean else prefetch(self._passes(steps), 1)
        else:
            plain, others = fork(steps)
            views = zip(self._passes(plain), prefetch(self._passes(_turned_steps(others)), 1), strict=True)
            results = (
                (
                    step,
                    replace(past, double=_averaged(past.double, turned_past.double)),
                    _averaged(future, turned_future),
                )
                for (step, past, future), (_, turned_past, turned_future) in views
            )
        for step, past, future in results:
            yield step, replace(past, double=cv2.addWeighted(past.double, 0.5, future, 0.5, 0))
