"""The stage that smooths the camera's path, and notes on each frame how it must be moved to lie on the smooth one."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import cv2
import msgspec
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.repeats import LONGEST_REPEAT
from vsr_cli.observer import Observer
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import scenes, sliding
from vsr_cli.sources.base import Source
from vsr_cli.stages.pictures import Padding, pictures
from vsr_cli.stages.repair.base import OnPictures
from vsr_cli.stages.samples import Runs, Samples, long_scenes
from vsr_cli.stages.setup import Notes, Surveys
from vsr_cli.stages.steady.motion import camera_step

SHAKE_REACH, _WEAVE_REACH = 15, 7  # pictures on each side over which the path is smoothed
_LARGEST_WEAVE = 0.06  # of the frame's height, as it jumps at a splice
_NO_WEAVE, _PLAIN_WEAVE = 0.04, 0.1  # pixels of unsteadiness between which weave comes to be repaired
_EVIDENT_WEAVE = 0.0012  # of the frame's height
_FILLED = 0.06  # of the frame's size: how far past the zoom's margin a frame may move, to be filled from its neighbours
LARGEST_ZOOM = 1.1
_GATE_STEP = 4  # luma pixels to one of the gate's mask
_EVIDENT_SHAKE = 0.002  # of the height, from frame to frame
_FRAMES_PER_RUN_FOR_ADVICE = 300


@dataclass(frozen=True)
class Correction:
    """How to move a frame. The matrices take x and y in the source's luma pixels."""

    to_frame: Array
    """From a point of the steady picture to its place in this frame."""
    step: Array | None
    """From the frame before to this one, or None if a scene starts here."""
    shape: Shape
    gate: Array | None = None
    """For weave: a small map that falls from 1 to 0 at the picture's edge, which is to stay where it is."""


class Shake(msgspec.Struct, frozen=True):
    """How far --stabilise would move nine frames in ten, as a share of their size."""

    share: float = 0.0


def correction_of(frame: Frame) -> Correction | None:
    """Return what `CameraPath` noted on a frame, or None if the frame is to stay as it is."""
    return frame.measure("correction", lambda: None, Measurement.CAMERA)


def _centre(shape: Shape) -> Array:
    return np.array([[1, 0, (shape[1] - 1) / 2], [0, 1, (shape[0] - 1) / 2], [0, 0, 1]])


def path_of(steps: Sequence[Array], position: int, shape: Shape) -> Array:
    """Return where the middle of one frame lies in each of the others, and their turn and size against it.

    The turn and the logarithm of the size are multiplied by the frame's radius, so that all four are in pixels.
    """
    matrices = [np.eye(3)]
    for step in steps:
        matrices.append(step @ matrices[-1])
    centre, radius = _centre(shape), np.hypot(*shape) / 2
    moves = np.linalg.inv(centre) @ np.array(matrices) @ np.linalg.inv(matrices[position]) @ centre
    turn = np.log(moves[:, 0, 0] + 1j * moves[:, 1, 0]) * radius
    return np.stack([moves[:, 0, 2], moves[:, 1, 2], turn.imag, turn.real], 1)


def smoothed(path: Array, position: int, reach: int) -> Array:
    """Return the value at that position of a straight line through the path, so that a steady pan is left as it is."""
    times = np.arange(len(path)) - position
    if len(path) < 3:
        return np.zeros(path.shape[1])
    weights = np.cos(np.pi / 2 * times / (reach + 1))  # the fit squares them
    return np.asarray(np.polyfit(times, path, 1, w=weights)[1])


def unsteadiness(path: Array) -> float:
    """Return the σ, in pixels, of a path's shifts from frame to frame that no smooth motion explains."""
    return float(np.median(np.hypot(*np.diff(path[:, :2], 2, axis=0).T))) / 2.9 if len(path) > 2 else 0.0


def zoom_for(shake: float) -> float:
    """Return the zoom that hides the border when the picture moves by that share of its size."""
    return round(min(1 / (1 - 2 * min(shake, 0.25)), LARGEST_ZOOM), 2)


def _steps(scene: Sequence[Frame]) -> list[Array]:
    return [camera_step(*pair) for pair in pairwise(scene)]


def measure_shake(samples: Samples) -> Shake:
    """Measure how far the frames lie from the smooth path."""
    moves = [0.0]
    for scene in long_scenes(samples.shrunk):
        (height, width), steps = (shape := shape_of(scene[0].planes[0])), _steps(scene)
        for position in range(len(scene)):
            right, down, turn, _ = np.abs(smoothed(path_of(steps, position, shape), position, SHAKE_REACH))
            moves.append(max((right + turn / 2) / width, (down + turn) / height))
    return Shake(round(float(np.quantile(moves, 0.9)), 3))


def _gate(frames: Sequence[Frame], black: float) -> Array:
    """Return 1 within the picture, and 0 in any black surround, which is to stay where it is."""

    def lit(frame: Frame) -> Array:
        size = [max(side // _GATE_STEP, 1) for side in frame.planes[0].shape[::-1]]
        return (cv2.resize(frame.planes[0], size, interpolation=cv2.INTER_AREA) > black + 10).view(np.uint8)

    inside: Array = np.max([frame.measure("lit", partial(lit, frame)) for frame in frames], 0)
    if inside.mean() > 0.35:
        cv2.fillConvexPoly(inside, cv2.convexHull(cv2.findNonZero(inside)), 1)
    else:  # a title or a night scene, whose black is no surround
        inside[:] = 1
    return floats(cv2.erode(inside, np.ones((3, 3), np.uint8)))  # its own soft edge belongs to the gate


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
        return super().surveys() | ({Shake: measure_shake} if self.setup.settings.stabilise else {})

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
        """Return how far the smooth path lies from this frame, held within what can be hidden."""
        settings, move = self.setup.settings, smoothed(path, position, self._reach)
        if settings.stabilise:
            margin = (1 - 1 / zoom_for(self.found(Shake).share)) / 2 + _FILLED
            limits = margin * np.array([shape[1], shape[0], min(shape), min(shape) / 2])
        else:
            move *= np.interp(unsteadiness(path) * settings.repair_strength, (_NO_WEAVE, _PLAIN_WEAVE), (0, 1))
            limits = _LARGEST_WEAVE * settings.repair_strength * shape[0] * np.array([1, 1, 1, 1e-6])
        return np.asarray(move / (1 + (move / limits) ** 6) ** (1 / 6))

    def _corrections(self, scene: Iterator[Frame]) -> Iterator[Frame]:
        groups = pictures(scene, self.found(Padding).longest_repeat)
        waiting: deque[list[Frame]] = deque()

        def tracked(pair: tuple[list[Frame] | None, list[Frame] | None]) -> tuple[list[Frame], Array | None]:
            earlier, later = pair
            assert later
            return later, camera_step(earlier[0], later[0]) if earlier else None

        def steps() -> Iterator[Array | None]:  # only these are kept of the frames that have gone by
            for group, step in ordered_map(tracked, pairwise(chain([None], groups))):
                waiting.append(group)
                yield step

        for window, position in sliding(steps(), self._reach, self._reach):
            group = waiting.popleft()
            shape = shape_of(group[0].planes[0])
            path = path_of([step for step in window[1:] if step is not None], position, shape)
            right, down, turn, size = self._move(path, position, shape)
            factor, centre = np.exp(complex(size, turn) / (np.hypot(*shape) / 2)), _centre(shape)
            to_steady = np.array([[factor.real, -factor.imag, right], [factor.imag, factor.real, down], [0, 0, 1]])
            to_frame = centre @ np.linalg.inv(to_steady) @ np.linalg.inv(centre)
            near = [group[0], *(later[0] for later in list(waiting)[:3])]
            gate = None if self.setup.settings.stabilise else _gate(near, self.setup.format.black)
            for index, frame in enumerate(group):
                correction = Correction(to_frame, np.eye(3) if index else window[position], shape, gate)
                frame.note("correction", correction, Measurement.CAMERA)
                yield frame

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return chain.from_iterable(map(self._corrections, scenes(frames)))
