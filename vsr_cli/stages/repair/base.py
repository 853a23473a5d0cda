"""What every repair shares."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.pipeline.windows import scenes, sliding
from vsr_cli.stages.pictures import once_for_each_picture
from vsr_cli.stages.setup import JobStage


class Repair(JobStage):
    """A stage that mends each picture from a window of its neighbours in the same scene."""

    kind: ClassVar[str]
    """Its name in --repair."""
    reach: ClassVar[int]
    """How many pictures it reads on each side."""
    keeps: ClassVar[Measurement] = Measurement.CUT | Measurement.FLOW

    @abstractmethod
    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        """Return the planes of the frame at that position without the damage, or its own planes if it has none."""

    @abstractmethod
    def evidence(self, scenes: Sequence[Sequence[Frame]]) -> float:
        """Return how plainly these short runs of frames show the damage. From 1 up it is worth repairing."""

    @property
    def is_needed(self) -> bool:
        return self.kind in self.setup.repairs

    @property
    def description(self) -> str:
        return f"repair {self.kind}"

    @property
    def boldness(self) -> float:
        """Return the user's --repair-strength, by which thresholds are divided."""
        return self.setup.settings.repair_strength

    def mend(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Yield every frame, and repair those that are wanted."""

        def one(place: tuple[list[Frame], int]) -> Frame:
            frame = place[0][place[1]]
            planes = self.repaired(*place) if frame.wanted else frame.planes
            return frame if planes is frame.planes else frame.with_planes(planes, self.keeps)

        return ordered_map(one, (place for scene in scenes(frames) for place in sliding(scene, self.reach, self.reach)))


class FilmRepair(Repair):
    """Works on the film's own pictures, which a transfer may have repeated to fill a higher rate."""

    @property
    def context(self) -> tuple[int, int]:
        longest = self.setup.damage.longest_repeat
        frames = self.reach if longest == 1 else (self.reach + 2) * longest
        return frames, frames

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return once_for_each_picture(frames, self.mend, self.setup.damage.longest_repeat, self.keeps)


def _field(plane: Array, parity: int) -> Array:
    """Return every other row. Both fields of a plane of odd height get the same size."""
    rows = np.minimum(np.arange(-(-len(plane) // 2)) * 2 + parity, len(plane) - 1)
    return floats(plane[rows])


def fields_of(frame: Frame) -> list[Frame]:
    """Return a frame's two fields as frames of half the height, the earlier one first."""
    parities = (0, 1) if frame.time.field_order == "tff" else (1, 0)
    return [
        Frame([_field(plane, parity) for plane in frame.planes], frame.wanted, parity=parity) for parity in parities
    ]


class TapeRepair(Repair):
    """Works on each field of interlaced video, before it is deinterlaced, since a tape damages each by itself."""

    keeps = Measurement.CUT

    @property
    def on_fields(self) -> bool:
        """Return whether the source's frames hold two fields that were recorded apart."""
        return self.setup.cadence.reach > 0

    @property
    def context(self) -> tuple[int, int]:
        frames = -(-self.reach // 2) if self.on_fields else self.reach
        return frames, frames

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        if not self.on_fields:
            yield from self.mend(frames)
            return
        waiting: deque[Frame] = deque()

        def split() -> Iterator[Frame]:
            for frame in frames:
                waiting.append(frame)
                yield from fields_of(frame)

        fields = self.mend(split())
        for pair in zip(fields, fields, strict=True):
            frame = waiting.popleft()
            planes = [np.empty_like(plane) for plane in frame.planes]
            for field in pair:
                for plane, rows in zip(planes, field.planes, strict=True):
                    plane[field.parity :: 2] = rows[: len(plane[field.parity :: 2])]
            yield frame.with_planes(planes, self.keeps)
