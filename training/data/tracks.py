"""Crops that follow the motion through a clip, back and forth."""

from collections.abc import Callable
from typing import TypeVar

import cv2
import numpy as np
from numpy.random import Generator

from training.data.sets import Clips
from vsr_cli.arrays import Array, floats

UNROLLED = 3  # frames of a track in each batch, which a gradient spans
GROUPS = 10  # of tracks, which take turns at being the batch
ROUND = 250  # steps, after which every track is new, so that a checkpoint needs none of their states
_LIVES, _ODDS_OF_LIVES = (1, 3, 5, 15), (0.25, 0.4, 0.31, 0.04)  # in turns
T = TypeVar("T", bound="Track")


class Track:
    """A crop that follows the motion through a clip, turning round at each end."""

    def __init__(
        self, clips: Clips, index: int, side: int, rng: Generator | None = None, no_next: float = 0, grid: int = 4
    ) -> None:
        """Start at a random place in a clip, or without `rng` at its first frame.

        With chance `no_next` it never sees ahead.

        Crops start on multiples of `grid`, so that a network's levels meet a codec's blocks as they will in use.
        """
        self.clip = {name: values[index] for name, values in clips.items()}
        self.side, self.rng, self.grid, self.interlaced = side, rng, grid, bool(self.clip["labels"][4])
        self.length, self.full = self.clip["low"].shape[:2]
        self.time, self.step, self.corner, self.moved = 0, 1, np.zeros(2, int), np.zeros(2, int)
        self.flips, self.turned, self.is_new, self.sees_ahead = (1, 1), False, True, no_next < 0.5
        if rng:
            self.time, self.step = int(rng.integers(self.length)), int(rng.choice([-1, 1]))
            self.corner = self.grid * rng.integers((self.full - side) // self.grid + 1, size=2)
            self.flips = int(rng.choice([-1, 1])), int(rng.choice([-1, 1]))
            self.turned, self.sees_ahead = rng.random() < 0.5 and not self.interlaced, rng.random() >= no_next

    def viewed(self, crop: Array) -> Array:
        crop = crop[:: self.flips[0], :: self.flips[1]]
        return floats(crop.swapaxes(0, 1) if self.turned else crop)

    def here(self, name: str, zoom: int = 1) -> Array:
        """Return the current crop of a field of the clip, planes first."""
        (top, left), side = self.corner * zoom, self.side * zoom
        crop = self.viewed(self.clip[name][self.time, top : top + side, left : left + side])
        return floats(np.moveaxis(crop, -1, 0)) if "chroma" in name else crop

    def flow(self, step: int, offset: Array) -> Array:
        """Return the flow to the crop that lies `offset` further on, one frame along."""
        down, across = self.flips
        matrix = np.array([[across, 0, -offset[1] * across], [0, down, -offset[0] * down]])
        return cv2.transform(
            self.here("ahead" if step > 0 else "back"), floats(matrix[::-1] if self.turned else matrix)
        )

    def flow_to_past(self) -> Array:
        """Return the flow to the last crop. A new track's points outside the crop, where the warps give zeros."""
        flow = self.flow(-self.step, -self.moved)
        return np.full_like(flow, -2 * self.side) if self.is_new else flow

    def heading(self) -> tuple[Array, bool]:
        """Return the next crop's corner, and whether the track has turned round at an end of the clip."""
        if at_end := not 0 <= self.time + self.step < self.length:
            self.step = -self.step
        (top, left), flows = self.corner, self.clip["ahead" if self.step > 0 else "back"]
        motion = floats(flows[self.time, top : top + self.side : 8, left : left + self.side : 8]).mean((0, 1))
        corner = self.corner + self.grid * np.rint(motion[::-1] / self.grid).astype(int)
        return np.clip(corner, 0, self.full - self.side), at_end

    def move(self, corner: Array) -> None:
        """Go on to the next frame, with the crop at that corner."""
        self.moved, self.corner, self.is_new = corner - self.corner, corner, False
        self.time += self.step


def tracks_at(step: int, seed: int, count: int, start: Callable[[Generator], T]) -> list[T]:
    """Return the tracks of a step's batch, each moved to where its earlier turns have left it.

    Tracks outlive a batch, so that a network meets states older than its gradient spans. Those states stay on the
    device. A track's path follows from the seed, so a worker finds it again without having made the earlier batches.
    """
    (round_, steps), found = divmod(step, ROUND), []
    turn, group = divmod(steps, GROUPS)
    lives = np.random.default_rng([seed, 3, round_, group]).choice(_LIVES, (count, ROUND), p=_ODDS_OF_LIVES)
    for place, ends in enumerate(lives.cumsum(1)):
        born = int(ends[ends <= turn].max(initial=0))
        found.append(track := start(np.random.default_rng([seed, 4, round_, group, place, born])))
        for _ in range((turn - born) * UNROLLED):
            track.move(track.heading()[0])
    return found
