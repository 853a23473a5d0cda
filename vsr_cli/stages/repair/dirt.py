"""Remove dust, sparkle and hairs, which lie on one picture of a film and on neither of its neighbours.

A speck is a patch that is darker or lighter than both aligned neighbours, in a place where those two agree with each
other and with its surroundings. A small network finds them, or else the rules in `specks`. One that has like specks in
the pictures round it, along a smooth path, is a small object in flight, and stays.
"""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.fixed import Fixed
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.stages.repair.alignment import two_neighbours
from vsr_cli.stages.repair.base import FilmRepair
from vsr_cli.stages.repair.blotches import Blotch, filled, find_blotches
from vsr_cli.stages.repair.learned_specks import NETWORK, find_learned_specks
from vsr_cli.stages.repair.specks import Speck, find_specks, paint_over
from vsr_cli.stages.samples import Runs

_FASTEST = 0.25  # of the frame's width: how far an object may fly from one picture to the next
_PATH = 3  # other pictures in which an object must be seen; among many specks, two line up by chance
_BEND, _BEND_WITH_SPEED = 2.0, 0.2  # pixels, and a share of its speed, by which its step may change
_SAME_LEVEL = 20.0  # by which an object's brightness may change
_SURE = 1.5  # the certainty of the specks by which a film is judged
_SURE_OF_NETWORK = 30.0
_SAME_PLACE = 0.1  # of the frame's height
_DIRTY = 3.0  # such specks in a megapixel, from which a film counts as dirty


def _steps_followed(start: Array, steps: Array, pictures: Sequence[Array]) -> Array:
    """Return, for each first step from a place, through how many pictures a nearly straight path of specks goes on."""
    places, (followed, missed) = start, np.zeros((2, len(steps)), int)
    for centres in pictures:
        misses = np.append(centres, np.inf) - (places + steps)[:, None]
        miss = misses[np.arange(len(steps)), np.abs(misses).argmin(1)]
        # An object may be lost for one picture, against a background like itself.
        is_seen = (np.abs(miss) < (1 + missed) * (_BEND + _BEND_WITH_SPEED * np.abs(steps))) & (missed < 2)
        miss = np.where(is_seen, miss, 0)
        places, steps = places + steps + miss, steps + miss / (1 + missed / 2)
        followed, missed = followed + is_seen, np.where(is_seen, 0, missed + 1)
    return followed


def _in_flight(speck: Speck, before: Sequence[Array], after: Sequence[Array], width: int) -> bool:
    """Return whether a speck lies on a path with like ones. The nearest picture's specks come first."""

    def alike(others: Array) -> Array:
        level, area = np.abs(others[:, 1] - speck.level), others[:, 2].real / speck.area
        return np.asarray(others[(level < _SAME_LEVEL) & (area > 0.5) & (area < 2), 0])

    sides = [[alike(others) for others in pictures] for pictures in (before, after)]
    needed = min(_PATH, len(before) + len(after))
    for ahead, behind in sides, sides[::-1]:
        steps = ahead[0] - speck.centre if ahead else np.zeros(0)
        steps = steps[(np.abs(steps) > 1) & (np.abs(steps) < _FASTEST * width)]
        start = np.full(len(steps), speck.centre)
        if (_steps_followed(start, steps, ahead) + _steps_followed(start, -steps, behind) >= needed).any():
            return True
    return False


class Dirt(FilmRepair):
    """Fills each speck from the pictures before and after it."""

    kind, reach, cost_where_needed = "dirt", _PATH + 1, 0.1

    @property
    def weights(self) -> tuple[str, ...]:
        return (NETWORK,) if self.setup.settings.repair_network else ()

    def _specks(self, window: Sequence[Frame], position: int) -> list[Speck]:
        find = find_learned_specks if self.weights else find_specks
        return window[position].measure("specks", lambda: find(window, position, self.boldness))

    def _dirt(self, window: Sequence[Frame], position: int, certainty: float) -> list[Speck]:
        """Return the specks of a picture that are at least so certain, and are not in flight."""
        # The furthest comes first: a thread that is a picture behind is at work on the others, and would be waited for.
        self._specks(window, min(position + _PATH, len(window) - 1))
        specks = [speck for speck in self._specks(window, position) if speck.certainty > certainty]
        if not specks:
            return []

        def table(index: int) -> Array:
            rows = [(other.centre, other.level, other.area) for other in self._specks(window, index)]
            return np.array(rows, complex).reshape(-1, 3)

        before = [table(index) for index in range(position - 1, max(position - _PATH, 0) - 1, -1)]
        after = [table(index) for index in range(position + 1, min(position + _PATH + 1, len(window)))]
        return [speck for speck in specks if not _in_flight(speck, before, after, window[position].planes[0].shape[1])]

    def _to_remove(self, window: Sequence[Frame], position: int) -> list[Speck]:
        return window[position].measure("dirt", lambda: self._dirt(window, position, 1))

    def _blotches(self, window: Sequence[Frame], position: int) -> list[Blotch]:
        if not 0 < position < len(window) - 1:
            return []
        before, frame, after = window[position - 1 : position + 2]
        return frame.measure("blotches", lambda: find_blotches(before, frame, after, self.boldness))

    def spared(self, fixed: Fixed) -> Array | None:
        return fixed.lettering.lines  # the strokes of a counting digit last for one picture, as dirt does

    def evidence(self, scenes: Runs) -> float:
        counts = []
        for scene in scenes:
            # Dirt falls anywhere, while a flapping wing or a talking mouth keeps to its place and so counts only once.
            places: list[complex] = []
            apart = min(scene[0].planes[0].shape) * _SAME_PLACE
            for position in range(1, len(scene) - 1):
                centres = [
                    speck.centre for speck in self._dirt(scene, position, _SURE_OF_NETWORK if self.weights else _SURE)
                ]
                earlier = len(places)
                for centre in centres:
                    places += [centre] * all(abs(centre - place) > apart for place in places)
                counts.append(len(places) - earlier)
        usual = float(np.mean(np.minimum(counts or [0], 8)))  # a few very dirty pictures count for little
        return usual * 1e6 / max(scenes[0][0].planes[0].size, 100_000) / _DIRTY

    def tally(self, window: Sequence[Frame], position: int) -> dict[str, int]:
        return {"speck": len(self._to_remove(window, position)), "blotch": len(self._blotches(window, position))}

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes, others = window[position].planes, two_neighbours(window, position)
        dirt, blotches = self._to_remove(window, position) if others else [], self._blotches(window, position)
        if not others or not (dirt or blotches):
            return planes
        channels = self.setup.format.pix_fmt.channels
        mended = [plane.copy() for plane in planes[:channels]]
        for speck in dirt:
            paint_over(mended, [window[other].planes for other in others], speck)
        for blotch in blotches:
            mended = filled(mended, window[position - 1].planes, window[position + 1].planes, blotch)
        return mended + planes[channels:]
