"""What every repair shares."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import ClassVar

import msgspec
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.fixed import Fixed, laid_over
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.pipeline.windows import scenes, sliding
from vsr_cli.settings.values import parse_repairs
from vsr_cli.stages.fixed import fixed_in
from vsr_cli.stages.pictures import Padding, longest_repeat, once_for_each_picture
from vsr_cli.stages.samples import Runs, Samples
from vsr_cli.stages.setup import JobStage, Surveys


class Repair(JobStage):
    """A stage that takes one kind of damage out: everywhere if it is named, or else wherever --repair auto finds it."""

    kind: ClassVar[str]
    """Its name in --repair."""
    cost_where_needed: ClassVar[float]
    is_slow_to_judge: ClassVar[bool] = True
    """Whether its evidence is sought in only the first pictures of a run."""
    is_telling: ClassVar[bool] = True
    """Whether this damage alone speaks for a film or a tape. If not, it counts only beside others that do."""

    @abstractmethod
    def evidence(self, scenes: Runs) -> float:
        """Return how plainly these short runs of frames show the damage. From 1 up it is worth repairing."""

    @abstractmethod
    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Yield every frame of a stretch that has the damage, and repair those that are wanted."""

    @property
    def is_asked_for(self) -> bool:
        """Return whether the stage is to act on every frame."""
        return self.kind in parse_repairs(self.setup.settings.repair)

    @property
    def is_needed(self) -> bool:
        return self.is_asked_for or self.setup.settings.finds_repairs

    @property
    def description(self) -> str:
        return f"repair {self.kind}" if self.is_asked_for else ""

    @property
    def cost(self) -> float:
        return self.cost_where_needed if self.is_asked_for or self.kind in self.found(Damage).kinds else 0

    @property
    def boldness(self) -> float:
        """Return the user's --repair-strength, by which thresholds are divided."""
        return self.setup.settings.repair_strength

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        is_asked_for = self.is_asked_for
        for is_damaged, stretch in groupby(frames, lambda frame: is_asked_for or self.kind in frame.damage):
            yield from (self.repair if is_damaged else iter)(stretch)


class Damage(msgspec.Struct, frozen=True):
    """The kinds of damage that a few runs of the source show. It is for the report and the estimate of the time."""

    kinds: tuple[str, ...] = ()


class Mending(Repair):
    """A repair that mends each picture from a window of its neighbours in the same scene."""

    reach: ClassVar[int]
    """How many pictures it reads on each side."""
    keeps: ClassVar[Measurement] = Measurement.CUT | Measurement.FLOW

    def spared(self, fixed: Fixed) -> Array | None:
        """Return the mask of what the repair is to leave as it is."""
        return fixed.lettering.over_motion

    @abstractmethod
    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        """Return the planes of the frame at that position without the damage, or its own planes if it has none."""

    def tally(self, window: Sequence[Frame], position: int) -> dict[str, int]:
        """Return how many of each thing were mended in a frame that was changed."""
        return {self.kind: 1}

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        def one(place: tuple[list[Frame], int]) -> Frame:
            frame = place[0][place[1]]
            planes = self.repaired(*place) if frame.wanted else frame.planes
            if planes is frame.planes:
                return frame
            self.mended[frame.time.source] = self.tally(*place)
            planes = laid_over(planes, frame.planes, self.spared(fixed_in(*place, self.setup.format.black)))
            return frame.with_planes(planes, self.keeps)

        return ordered_map(one, (place for scene in scenes(frames) for place in sliding(scene, self.reach, self.reach)))


class OnPictures(Repair):
    """A repair of the film's own pictures, which a transfer may have repeated to fill a higher rate."""

    def _padding(self, samples: Samples) -> Padding:
        cadence = self.setup.cadence
        if cadence.has_film:  # undoing telecine removes its repeats
            return Padding()
        return Padding(longest_repeat([first_fields(run) if cadence.reach else run for run in samples.middles]))

    def surveys(self) -> Surveys:
        return {Padding: self._padding}

    def context_for(self, reach: int) -> tuple[int, int]:
        """Return the context, in frames, that holds that many pictures on each side."""
        longest = self.found(Padding).longest_repeat
        frames = reach if longest == 1 else (reach + 2) * longest
        return frames, frames


class FilmRepair(Mending, OnPictures):
    """Mends each of a film's pictures once, and makes the same change to its repeats."""

    @property
    def context(self) -> tuple[int, int]:
        return self.context_for(self.reach)

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return once_for_each_picture(frames, super().repair, self.found(Padding).longest_repeat, self.keeps)


def _field(plane: Array, parity: int) -> Array:
    """Return every other row. Both fields of a plane of odd height get the same size."""
    rows = np.minimum(np.arange(-(-len(plane) // 2)) * 2 + parity, len(plane) - 1)
    return floats(plane[rows])


def fields_of(frame: Frame) -> list[Frame]:
    """Return a frame's two fields as frames of half the height, the earlier one first."""

    def split() -> list[Frame]:
        parities = (0, 1) if frame.time.field_order == "tff" else (1, 0)
        return [Frame([_field(plane, parity) for plane in frame.planes], parity=parity) for parity in parities]

    return [field.marked(frame.wanted) for field in frame.measure("fields", split)]


def first_fields(frames: Iterable[Frame]) -> list[Frame]:
    """Return one field of each frame, which stands for a film's picture."""
    return [fields_of(frame)[0] for frame in frames]


class TapeRepair(Mending):
    """Works on each field of interlaced video, before it is deinterlaced, since a tape damages each by itself."""

    @property
    def on_fields(self) -> bool:
        """Return whether the source's frames hold two fields that were recorded apart."""
        return self.setup.cadence.reach > 0

    @property
    def context(self) -> tuple[int, int]:
        frames = -(-self.reach // 2) if self.on_fields else self.reach
        return frames, frames

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        if not self.on_fields:
            yield from super().repair(frames)
            return
        waiting: deque[Frame] = deque()

        def split() -> Iterator[Frame]:
            for frame in frames:
                waiting.append(frame)
                yield from fields_of(frame)

        fields = super().repair(split())
        for pair in zip(fields, fields, strict=True):
            frame = waiting.popleft()
            planes = [np.empty_like(plane) for plane in frame.planes]
            for field in pair:
                for plane, rows in zip(planes, field.planes, strict=True):
                    plane[field.parity :: 2] = rows[: len(plane[field.parity :: 2])]
            woven = frame.with_planes(planes, self.keeps)
            # The next repair takes up the same fields, and with them the flow that has been found between them.
            woven.note("fields", pair)
            yield woven
