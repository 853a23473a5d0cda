"""The stage that smooths the camera's path, and notes on each frame how it must be moved to lie on the smooth one."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import msgspec
import numpy as np

from vsr_cli.arrays import Array, Shape, shape_of
from vsr_cli.estimate.repeats import LONGEST_REPEAT
from vsr_cli.observer import Observer
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import scenes, sliding
from vsr_cli.sources.base import Source
from vsr_cli.stages.fixed import with_fixed
from vsr_cli.stages.pictures import Padding, pictures
from vsr_cli.stages.repair.base import OnPictures
from vsr_cli.stages.samples import Runs, Samples, long_scenes
from vsr_cli.stages.setup import Notes, Surveys
from vsr_cli.stages.steady.motion import camera_motion, camera_step
from vsr_cli.stages.steady.smoothing import path_of, smoothed, undoing, unsteadiness

SHAKE_REACH, _WEAVE_REACH = 15, 7  # pictures on each side over which the path is smoothed
_LARGEST_WEAVE = 0.06  # of the frame's height, as it jumps at a splice
_NO_WEAVE, _PLAIN_WEAVE = 0.04, 0.1  # pixels of unsteadiness between which weave comes to be repaired
_EVIDENT_WEAVE = 0.0012  # of the frame's height
_FILLED = 0.06  # of the frame's size: how far past the zoom's margin a frame may move, to be filled from its neighbours
LARGEST_ZOOM = 1.1
_FADING = 4  # pictures over which the correction comes to nothing, beside a step that cannot be told
_MOVING = 1.5  # pixels that the camera must move, before lettering can be told from the scene
_EVIDENT_SHAKE = 0.002  # of the height, from frame to frame
_FRAMES_PER_RUN_FOR_ADVICE = 300


@dataclass(frozen=True)
class Correction:
    """How to move a frame. The matrices take x and y in the source's luma pixels."""

    to_frame: Array
    """From a point of the steady picture to its place in this frame."""
    step: Array | None
    """From the frame before to this one, or None if a scene starts here or the step cannot be told."""
    shape: Shape
    fixed: Array | None
    """The mask of what is to stay where it is."""


class Shake(msgspec.Struct, frozen=True):
    """How far --stabilise would move nine frames in ten, as a share of their size."""

    share: float = 0.0


def correction_of(frame: Frame) -> Correction | None:
    """Return what `CameraPath` noted on a frame, or None if the frame is to stay as it is."""
    return frame.measure("correction", lambda: None, Measurement.CAMERA)


def zoom_for(shake: float) -> float:
    """Return the zoom that hides the border when the picture moves by that share of its size."""
    return round(min(1 / (1 - 2 * min(shake, 0.25)), LARGEST_ZOOM), 2)


def _steps(scene: Sequence[Frame]) -> list[Array]:
    return [camera_motion(scene, index, index + 1) for index in range(len(scene) - 1)]


def measure_shake(samples: Samples, black: float) -> Shake:
    """Measure how far the frames lie from the smooth path."""
    moves = [0.0]
    for scene in long_scenes(with_fixed(iter(run), black) for run in samples.shrunk):
        (height, width), steps = (shape := shape_of(scene[0].planes[0])), _steps(scene)
        for position in range(len(scene)):
            right, down, turn, _ = np.abs(smoothed(path_of(steps, position, shape), position, SHAKE_REACH))
            moves.append(max((right + turn / 2) / width, (down + turn) / height))
    return Shake(round(float(np.quantile(moves, 0.9)), 3))


class CameraPath(OnPictures):
    """Changes no pixels. It comes before the method so that only small frames are held while it looks ahead."""

    kind, cost_where_needed, is_telling, is_slow_to_judge = "weave", 0.02, False, False

    @property
    def is_asked_for(self) -> bool:
        return self.setup.settings.stabilise or super().is_asked_for

    @property
    def description(self) -> str:
        return "track the camera" if self.is_asked_for else ""

    def surveys(self) -> Surveys:
        measure = partial(measure_shake, black=self.setup.format.black)
        return super().surveys() | ({Shake: measure} if self.setup.settings.stabilise else {})

    def advice(self, source: Source) -> Notes:
        # Pulldown and repeats make a steady pan look jerky.
        if self.setup.settings.stabilise or self.setup.cadence.has_film:
            return Notes()
        sampled = Samples(source, self.setup.crop, Observer(), _FRAMES_PER_RUN_FOR_ADVICE).shrunk
        runs = long_scenes((group[0] for group in pictures(iter(run), LONGEST_REPEAT)) for run in sampled)
        shapes = [shape_of(scene[0].planes[0]) for scene in runs]
        shakes = [
            unsteadiness(path_of(_steps(scene), 0, shape)) / shape[0] for scene, shape in zip(runs, shapes, strict=True)
        ]
        return Notes(advice=["shakes; try --stabilise"] if shakes and np.median(shakes) > _EVIDENT_SHAKE else [])

    def evidence(self, scenes: Runs) -> float:
        """Return 1 if the picture jumps at random from frame to frame. A camera's own movement carries on instead."""
        votes = []
        for scene in scenes:
            path = path_of(_steps(scene), 0, shape := shape_of(scene[0].planes[0]))
            bends = np.diff(path[:, :2], 2, axis=0)
            turns_back = (bends[1:] * bends[:-1]).sum() < -0.4 * np.square(bends).sum()
            votes.append(turns_back and unsteadiness(path) > _EVIDENT_WEAVE * shape[0])
        return float(2 * sum(votes) > len(votes))

    @property
    def _reach(self) -> int:
        return SHAKE_REACH if self.setup.settings.stabilise else _WEAVE_REACH

    @property
    def context(self) -> tuple[int, int]:
        return self.context_for(self._reach)

    def _move(self, path: Array, position: int, shape: Shape) -> Array:
        """Return the move from this frame to the smooth path, limited so that no border is left empty."""
        settings = self.setup.settings
        if settings.stabilise:
            margin = (1 - 1 / zoom_for(self.found(Shake).share)) / 2 + _FILLED
            limits = margin * np.array([shape[1] * self._aspect, shape[0], min(shape), min(shape) / 2])
            return smoothed(path, position, self._reach, limits)
        limits = _LARGEST_WEAVE * settings.repair_strength * shape[0] * np.array([1, 1, 1, 0])
        share = np.interp(unsteadiness(path) * settings.repair_strength, (_NO_WEAVE, _PLAIN_WEAVE), (0, 1))
        return np.asarray(share * smoothed(path, position, self._reach).clip(-limits, limits))

    @property
    def _aspect(self) -> float:
        return float(self.setup.format.aspect or 1)

    def _correction(self, frame: Frame, steps: list[Array | None], position: int) -> Correction:
        """Return how to move one picture of a window, given the camera's step into each. None is an unknown step."""
        lost = np.array([index for index, step in enumerate(steps) if index and step is None], int)
        start, stop = max(lost[lost <= position], default=0), min(lost[lost > position], default=len(steps))
        known, shape = [step for step in steps[start + 1 : stop] if step is not None], shape_of(frame.planes[0])
        path = path_of(known, position - start, shape, self._aspect)
        share = np.clip((np.abs(lost - 0.5 - position).min(initial=np.inf) - 0.5) / _FADING, 0, 1)
        move, fixed = share * self._move(path, position - start, shape), frame.fixed
        mask = None if not fixed else fixed.overlay if np.ptp(path, axis=0).max() > _MOVING else fixed.surround
        return Correction(undoing(move, shape, self._aspect), steps[position], shape, mask)

    def _corrections(self, scene: Iterator[Frame]) -> Iterator[Frame]:
        groups = pictures(scene, self.found(Padding).longest_repeat)
        waiting: deque[list[Frame]] = deque()

        def tracked(pair: tuple[list[Frame] | None, list[Frame] | None]) -> tuple[list[Frame], Array | None]:
            earlier, later = pair
            assert later
            return later, camera_step(earlier[0], later[0], self._aspect) if earlier else None

        def steps() -> Iterator[Array | None]:  # only these are kept of the frames that have gone by
            for group, step in ordered_map(tracked, pairwise(chain([None], groups))):
                waiting.append(group)
                yield step

        for window, position in sliding(steps(), self._reach, self._reach):
            group = waiting.popleft()
            correction = self._correction(group[0], window, position)
            for index, frame in enumerate(group):
                frame.note(
                    "correction", replace(correction, step=np.eye(3)) if index else correction, Measurement.CAMERA
                )
                yield frame

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return chain.from_iterable(map(self._corrections, scenes(frames)))
