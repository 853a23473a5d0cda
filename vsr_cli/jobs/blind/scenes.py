"""The blur of each scene of a video, and how it changes within one."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.cuts import is_cut, thumbnail
from vsr_cli.jobs.request import Observer
from vsr_cli.jobs.video.job import Job
from vsr_cli.jobs.video.plan import Knot
from vsr_cli.jobs.video.scan import Survey
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.methods.temporal.blur_search import RADIUS, edge_score, find_blur

_MOST_KNOTS = 3  # in a scene, however long
_KNOT_FRAMES = 24  # the fewest frames that get a knot of their own
_STEADY = 0.05  # kernels that differ by less than this share of their energy are one kernel
_LEVELS = 6  # steps from one knot's kernel to the next


def _lumas(job: Job, survey: Survey, start: int, stop: int) -> Iterator[Array]:
    """Of the source's frames in that range; the first field of each, where they are deinterlaced."""
    segment = Segment.of(job, survey, (start, stop), [], (0, 0))
    frames = job.decoded(segment.frames(job), segment.wanted[:: job.fields])
    return (frame.planes[0] for frame in frames if frame.wanted)


def _scenes(job: Job, survey: Survey, observer: Observer) -> tuple[list[tuple[int, int]], list[float]]:
    """The scenes, and how much each frame could tell of its blur."""
    observer.stage("Finding scenes", survey.frames)
    starts, scores, previous = [], [], None
    for index, luma in enumerate(_lumas(job, survey, 0, survey.frames)):
        small = thumbnail(luma)
        if previous is None or is_cut(previous, small):
            starts.append(index)
        previous = small
        scores.append(edge_score(small))
        observer.advance()
    return list(pairwise([*starts, survey.frames])), scores


def find_knots(job: Job, survey: Survey, size: int, observer: Observer) -> list[Knot]:
    scenes, scores = _scenes(job, survey, observer)
    parts = [
        (scene, int(low), int(high))
        for scene in scenes
        for low, high in pairwise(
            np.linspace(*scene, int(np.clip((scene[1] - scene[0]) // _KNOT_FRAMES, 1, _MOST_KNOTS)) + 1)
        )
    ]
    observer.stage("Finding the blur", len(parts))
    knots = []
    for (start, stop), low, high in parts:
        # The best frame of each half, from those with a whole window round them.
        margin = min(RADIUS, (high - low - 1) // 2)
        halves = [half for half in np.array_split(np.arange(low + margin, high - margin), 2) if len(half)]
        picks, runs = [int(max(half, key=scores.__getitem__)) for half in halves], []
        for pick in picks:
            first = max(pick - RADIUS, start)
            runs.append((list(_lumas(job, survey, first, min(pick + RADIUS + 1, stop))), pick - first))
        kernel = find_blur(runs, job.task, size)
        knots.append(Knot((start, stop), sum(picks) // len(picks), None if kernel is None else kernel.tolist()))
        observer.advance()
    return knots


def _of_scene(knots: Sequence[Knot], frame: int) -> tuple[list[int], list[Array]]:
    """The frames and kernels of the knots in that frame's scene; just their mean, if they hardly differ."""
    own = [k for k in knots if k.scene[0] <= frame < k.scene[1] and k.kernel is not None]
    frames, kernels = [k.frame for k in own], [floats(k.kernel) for k in own]
    if len(own) > 1:
        mean = np.mean(kernels, 0)
        if max(np.square(k - mean).sum() for k in kernels) < _STEADY * np.square(mean).sum():
            return frames[:1], [mean]
    return frames, kernels


def kernel_at(knots: Sequence[Knot], frame: int) -> Array | None:
    frames, kernels = _of_scene(knots, frame)
    shares = [np.interp(frame, frames, own) for own in np.eye(len(frames))]
    return floats(np.tensordot(shares, kernels, 1)) if kernels else None


def steady_spans(knots: Sequence[Knot]) -> list[tuple[int, int]]:
    """Ranges of frames, each to be restored with one kernel."""
    edges = set()
    for scene in {knot.scene for knot in knots}:
        edges |= set(scene)
        for before, after in pairwise(_of_scene(knots, scene[0])[0]):
            edges |= set(np.linspace(before, after, min(_LEVELS, (after - before) // 8) + 1).astype(int).tolist())
    return list(pairwise(sorted(edges)))
