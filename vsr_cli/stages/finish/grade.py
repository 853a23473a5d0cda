"""The stage that sets each scene's levels and colour."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import cv2
import msgspec
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.errors import SrError
from vsr_cli.estimate.levels import Grade, grade_for
from vsr_cli.media.colour import HLG, PQ
from vsr_cli.observer import counted
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.pipeline.windows import scenes
from vsr_cli.sources.base import Source
from vsr_cli.stages.samples import RUN, Samples
from vsr_cli.stages.setup import JobStage, Notes, Surveys

_SIDE = 256  # pixels; every so-manyth is taken, since averaging would hide a scene's black and white
_JUDGED = 12  # at least this many frames of a scene, and under twice as many, evenly spread
_HEAD_OF_SCENE = 48  # frames by which a stream's scene is judged
_RUNS_FOR_ADVICE, _PLAIN_CHANGE = 3, 0.08
_GEOMETRY = Measurement.CUT | Measurement.CAMERA


class Grades(msgspec.Struct, frozen=True):
    """Each scene's grade, with the number of its first frame. A stream has none, and is judged as it comes."""

    firsts: list[int] = []
    grades: list[Grade] = []


class Grading(JobStage):
    """Comes after the method, which must see the noise as it was measured. All of a scene has one grade."""

    cost = 0.01

    @property
    def is_needed(self) -> bool:
        return self.setup.settings.grade != "off"

    @property
    def description(self) -> str:
        words = {"levels": "set black and white", "auto": "set levels and colour", "grey": "set levels, without colour"}
        return words[self.setup.settings.grade]

    @property
    def _to_rgb(self) -> Array:
        """Return the matrix from luma, chroma and a constant 1 to RGB from 0 to 1."""
        return floats(self.setup.format.pix_fmt.rgb_matrix(self.setup.format.colour, self.setup.format.shape) / 255)

    def _rgb(self, planes: Planes, size: tuple[int, ...]) -> Array:
        small = [
            cv2.resize(each, size, interpolation=cv2.INTER_AREA)
            for each in planes[: self.setup.format.pix_fmt.channels]
        ]
        return cv2.transform(cv2.merge(small + [np.full_like(small[0], 128)] * (3 - len(small))), self._to_rgb)

    def _small_copy(self, frame: Frame, is_cropped: bool) -> Array:
        (height, width), crop = frame.planes[0].shape, None if is_cropped else self.setup.crop
        # Only on the chroma's own grid are the channels true, and do not overshoot at edges.
        rgb = self._rgb(frame.planes, frame.planes[: self.setup.format.pix_fmt.channels][-1].shape[::-1])
        size = [min(side, _SIDE) for side in rgb.shape[1::-1]]
        rgb = cv2.resize(rgb, size, interpolation=cv2.INTER_NEAREST).clip(0, 1)
        if not crop:
            return rgb
        top, left = crop.top * len(rgb) // height, crop.left * rgb.shape[1] // width
        return rgb[top:, left:][
            : max(crop.height * len(rgb) // height, 1), : max(crop.width * rgb.shape[1] // width, 1)
        ]

    def _judge(self, scene: Iterable[Frame], how: str, is_cropped: bool = False) -> Grade:
        kept, step = list[Array](), 1
        for index, frame in enumerate(scene):
            kept += [self._small_copy(frame, is_cropped)] if index % step == 0 else []
            if len(kept) == 2 * _JUDGED:
                kept, step = kept[::2], 2 * step
        return grade_for(kept, how)

    def _survey(self, samples: Samples) -> Grades:
        source, found = samples.source, Grades([], [])
        if source.format.colour.transfer in (PQ, HLG):
            kind = "PQ" if source.format.colour.transfer == PQ else "HLG"
            raise SrError(f"{source.format.name}: is HDR ({kind}), and --grade is for ordinary levels; add --grade off")
        if not source.is_whole:
            return found
        samples.observer.stage("Grading", source.scan.frames)
        for scene in scenes(counted(islice(source.all_frames(), source.scan.frames), samples.observer)):
            found.firsts.append((first := next(scene)).time.source)
            found.grades.append(self._judge(chain([first], scene), self.setup.settings.grade))
        return found

    def surveys(self) -> Surveys:
        return {Grades: self._survey}

    def _graded(self, frame: Frame, grade: Grade) -> Frame:
        if grade == Grade() or not frame.wanted:
            return frame
        planes, channels, matrix = frame.planes, self.setup.format.pix_fmt.channels, self._to_rgb
        to_planes = np.linalg.inv(np.vstack([matrix, [0, 0, 0, 1]]))[:3]
        step, black = float(matrix[1, 0]), float(to_planes[0, 3])

        def along_greys(luma: Array) -> Array:
            levels = grade.curve(cv2.addWeighted(luma, step, luma, 0, -black * step), 1)
            return floats(cv2.addWeighted(np.clip(levels, 0, 1, out=levels), 1 / step, levels, 0, black))

        if channels == 1:
            return frame.with_planes([along_greys(planes[0]), *planes[1:]], _GEOMETRY)
        size, full = planes[1].shape[::-1], planes[0].shape[::-1]
        rgb = self._rgb(planes, size)
        luma, *chroma = map(floats, cv2.split(cv2.transform(grade(rgb), to_planes)))
        # Fine detail follows green's curve, and what the colours add to that is smooth.
        rest = luma - along_greys(cv2.resize(planes[0], size, interpolation=cv2.INTER_AREA))
        result = along_greys(planes[0])
        result += cv2.resize(rest, full, interpolation=cv2.INTER_LINEAR)
        return frame.with_planes([np.maximum(result, black, out=result), *chroma, *planes[3:]], _GEOMETRY)

    def _with_grades(self, frames: Iterator[Frame]) -> Iterator[tuple[Frame, Grade]]:
        if (found := self.found(Grades)).grades:
            yield from ((f, found.grades[max(bisect_right(found.firsts, f.time.source) - 1, 0)]) for f in frames)
            return
        for scene in scenes(frames):
            head = deque(islice(scene, _HEAD_OF_SCENE))
            grade = self._judge(head, self.setup.settings.grade, is_cropped=True)
            yield from ((frame, grade) for frame in chain((head.popleft() for _ in range(len(head))), scene))

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return ordered_map(lambda task: self._graded(*task), self._with_grades(frames))

    def notes(self) -> Notes:
        if not (grades := self.found(Grades).grades):
            return Notes()
        changed = sum(grade != Grade() for grade in grades)
        said = (
            f"{changed} of {len(grades)} scenes graded" if changed else "its levels and colour are sound, and are left"
        )
        return Notes({"graded_scenes": changed}, [said])

    def advice(self, source: Source) -> Notes:
        if self.is_needed or source.format.colour.transfer in (PQ, HLG):
            return Notes()
        changes = [self._judge(source.frames(run[:2]), "auto").change for run in source.runs(_RUNS_FOR_ADVICE, RUN)]
        return Notes(advice=["looks dull or tinted; try --grade auto"] if np.median(changes) > _PLAIN_CHANGE else [])
