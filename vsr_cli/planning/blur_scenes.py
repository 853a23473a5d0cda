"""The blur of each scene of a video, and how it changes within one."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import msgspec
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.methods.temporal.blur_search import RADIUS, edge_score, find_blur
from vsr_cli.observer import Observer
from vsr_cli.pipeline.frame import Frame
from vsr_cli.planning.plan import Plan
from vsr_cli.sources.base import Results, Source
from vsr_cli.stages.restore import Restore

_MOST_ESTIMATES = 3  # in a scene, however long
_FRAMES_PER_ESTIMATE = 24  # the fewest frames that get an estimate of their own
_STEADY = 0.05  # kernels that differ by less than this share of their energy are one kernel
_LEVELS = 6  # steps from one estimate's kernel to the next


class BlurEstimate(msgspec.Struct):
    """The blur found at one frame of a scene; None where there was too little to go on."""

    scene: tuple[int, int]
    frame: int
    kernel: list[list[float]] | None


class _Pictures:
    """Reads any range of a video as its method would be given it."""

    def __init__(self, plan: Plan, source: Source) -> None:
        self._results = Results(source, plan.chain.before(Restore))

    def frames(self, start: int, stop: int) -> Iterator[Frame]:
        """Yield one for each source frame in that range: its first picture, or for a dropped frame the one before."""
        results, last = self._results.of(range(start, stop)), None
        for index in range(start, stop):
            pictures = list(islice(results, len(self._results.schedule.results_of(range(index, index + 1)))))
            if (last := pictures[0] if pictures else last) is not None:
                yield last


def _scenes(plan: Plan, source: Source, observer: Observer) -> tuple[list[tuple[int, int]], list[float]]:
    """Return the scenes, and how much each frame could tell of its blur."""
    observer.stage("Finding scenes", source.scan.frames)
    starts, scores, previous = [], [], None
    for index, frame in enumerate(_Pictures(plan.with_bwdif(), source).frames(0, source.scan.frames)):
        if previous is None or frame.follows_cut(previous):
            starts.append(index)
        previous = frame
        scores.append(edge_score(frame.thumbnail()))
        observer.advance()
    return list(pairwise([*starts, source.scan.frames])), scores


def estimate_blurs(plan: Plan, source: Source, size: int, observer: Observer) -> list[BlurEstimate]:
    """Estimate the blur at up to three places in each scene of a video."""
    scenes, scores = _scenes(plan, source, observer)
    parts = [
        (scene, int(low), int(high))
        for scene in scenes
        for low, high in pairwise(
            np.linspace(*scene, int(np.clip((scene[1] - scene[0]) // _FRAMES_PER_ESTIMATE, 1, _MOST_ESTIMATES)) + 1)
        )
    ]
    observer.stage("Finding the blur", len(parts))
    estimates, pictures = [], _Pictures(plan, source)
    for (start, stop), low, high in parts:
        # The best frame of each half, from those with a whole window round them.
        margin = min(RADIUS, (high - low - 1) // 2)
        halves = [half for half in np.array_split(np.arange(low + margin, high - margin), 2) if len(half)]
        picks, runs = [int(max(half, key=scores.__getitem__)) for half in halves], []
        for pick in picks:
            first = max(pick - RADIUS, start)
            lumas = [frame.planes[0] for frame in pictures.frames(first, min(pick + RADIUS + 1, stop))]
            runs += [(lumas, min(pick - first, len(lumas) - 1))] if lumas else []
        kernel = find_blur(runs, plan.degradation, size) if runs else None
        estimates.append(
            BlurEstimate((start, stop), sum(picks) // len(picks), None if kernel is None else kernel.tolist())
        )
        observer.advance()
    return estimates


def _of_scene(estimates: Sequence[BlurEstimate], frame: int) -> tuple[list[int], list[Array]]:
    """Return the frames and the kernels of the estimates in that frame's scene, or just their mean if they hardly
    differ.
    """
    in_scene = [k for k in estimates if k.scene[0] <= frame < k.scene[1] and k.kernel is not None]
    frames, kernels = [k.frame for k in in_scene], [floats(k.kernel) for k in in_scene]
    if len(in_scene) > 1:
        mean = np.mean(kernels, 0)
        if max(np.square(k - mean).sum() for k in kernels) < _STEADY * np.square(mean).sum():
            return frames[:1], [mean]
    return frames, kernels


def kernel_at(estimates: Sequence[BlurEstimate], frame: int) -> Array | None:
    """Return the kernel for a frame, interpolated between the estimates of its scene, or None if that has none."""
    frames, kernels = _of_scene(estimates, frame)
    shares = [np.interp(frame, frames, unit) for unit in np.eye(len(frames))]
    return floats(np.tensordot(shares, kernels, 1)) if kernels else None


def steady_spans(estimates: Sequence[BlurEstimate]) -> list[tuple[int, int]]:
    """Cut a video into ranges of frames, each of which is to be restored with one kernel."""
    edges = set()
    for scene in {estimate.scene for estimate in estimates}:
        edges |= set(scene)
        for before, after in pairwise(_of_scene(estimates, scene[0])[0]):
            edges |= set(np.linspace(before, after, min(_LEVELS, (after - before) // 8) + 1).astype(int).tolist())
    return list(pairwise(sorted(edges)))


def plan_at(plan: Plan, estimates: Sequence[BlurEstimate], span: tuple[int, int]) -> Plan:
    """Return the plan with the blur that was found for that range of frames, if any was looked for."""
    return plan.with_blur(kernel_at(estimates, sum(span) // 2)) if estimates else plan
