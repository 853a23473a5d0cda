"""Remove the thin, upright lines that grit cuts into a film as it runs through a camera or a projector.

A scratch is a ridge, lighter or darker than both its sides, along a straight line through much of the frame. So is a
pole. But a pole moves with the scene, and is still there when the neighbouring pictures are aligned with this one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.stages.repair.base import FilmRepair
from vsr_cli.stages.samples import Runs
from vsr_cli.stages.steady.motion import camera_motion

_BAND = 16  # rows over which a ridge is averaged
_STRIP = 5  # pixels on each side of a line that are used to measure and remove it
_STEEPEST = 0.015  # the furthest that a scratch leans, in pixels for each row
_FAINTEST = 1.6  # levels of ridge that a line must have in most of its bands
_WIDTHS = 0.45, 0.6, 0.8, 1.05, 1.4, 1.8  # the σ that are tried for its profile
_MOST = 12  # candidates in a picture
_WANDERING = 0, -1, 1, -2, 2, -3, 3  # pixels by which a scratch may move from one picture to the next
_GLIDING = np.arange(0.6, 4, 0.2)  # steady speeds, in pixels for each picture, that no scratch keeps up
_OF_THE_SCENE = 0.72  # the share of its strength that a line of the scene has in the aligned neighbours
_PARTS = 8  # into which the frame's height is cut, to see whether a line runs all down it
_EVEN = 0.3  # the least opacity of its faint parts, as a share of that of its strong ones
_PLAIN_CONTRAST = 30.0  # levels between a line's veil and the picture, from which it must be visible
_SCRATCHED = 0.5  # the share of pictures with a scratch, from which a film counts as scratched


@dataclass(frozen=True)
class _Line:
    """A candidate."""

    sign: int  # 1 if it is light
    middle: float  # its column halfway down
    lean: float  # columns for each row
    width: float = 1.0

    @property
    def veil(self) -> float:
        """Return the level that the scratch would have if it were opaque."""
        return 235 if self.sign > 0 else 16

    def columns(self, height: int) -> Array:
        """Return its column in each row."""
        return self.middle + self.lean * (np.arange(height) - (height - 1) / 2)


def _ridges(luma: Array) -> Array:
    """Return, for each band of rows, how far each column lies beyond both its sides. An edge gives nothing."""
    banded = cv2.resize(luma, (luma.shape[1], max(len(luma) // 4, 1)), interpolation=cv2.INTER_AREA)
    smooth = cv2.copyMakeBorder(cv2.GaussianBlur(banded, (3, 1), 0.6), 0, 0, 3, 3, cv2.BORDER_REPLICATE)
    left, centre, right = smooth[:, :-6], smooth[:, 3:-3], smooth[:, 6:]
    ridge = (centre - np.clip(centre, np.minimum(left, right), np.maximum(left, right))).clip(-25, 25)
    return cv2.resize(ridge, (luma.shape[1], max(len(luma) // _BAND, 1)), interpolation=cv2.INTER_AREA)


def _of_most_bands(ranked: Array) -> Array:
    """Return the mean of the lower middle of ridges that are sorted along their first axis."""
    return np.asarray(ranked[len(ranked) // 4 : max(len(ranked) * 3 // 5, 1)].mean(0))


def _candidates(luma: Array, faintest: float) -> list[_Line]:
    """Search every position and lean for lines that are ridges in most of their bands."""
    ridges, (height, width) = _ridges(luma), luma.shape
    count = int(_STEEPEST * height / 1.5) + 1
    leans, scores = np.linspace(-_STEEPEST, _STEEPEST, 2 * count + 1), []
    for lean in leans:
        shear = floats([[1, lean * height / len(ridges), -lean * height * (1 - 1 / len(ridges)) / 2], [0, 1, 0]])
        scores.append(np.sort(cv2.warpAffine(ridges, shear, ridges.shape[::-1], flags=cv2.WARP_INVERSE_MAP | 1), 0))
    ordered, lines = np.array(scores), []
    for sign in 1, -1:
        ranked = ordered if sign > 0 else -ordered[:, ::-1]
        best, total = _of_most_bands(ranked.swapaxes(0, 1)).max(0), ranked.mean(1)
        peaks = np.flatnonzero((best > faintest) & (best == cv2.dilate(best[None], np.ones((1, 3), np.uint8))[0]))
        for column in peaks[(peaks >= _STRIP) & (peaks < width - _STRIP)]:
            lines.append((total[:, column].max(), _Line(sign, float(column), float(leans[total[:, column].argmax()]))))
    return [line for _, line in sorted(lines, key=itemgetter(0), reverse=True)[:_MOST]]


def _ridge_along(luma: Array, line: _Line) -> float:
    """Return the ridge that one line has in most of its bands."""
    places, _ = _strip(luma, line.columns(len(luma)))
    return float(_of_most_bands(np.sort(line.sign * _ridges(np.take_along_axis(luma, places, 1))[:, _STRIP])))


def _strip(luma: Array, columns: Array) -> tuple[Array, Array]:
    """Return the columns of the pixels on each side of a line, and their offsets from it, row by row."""
    places = np.rint(columns).astype(int)[:, None] + np.arange(-_STRIP, _STRIP + 1)
    return places.clip(0, luma.shape[1] - 1), places - columns[:, None]


@cache
def _without_background() -> Array:
    """Return the matrix that takes the nearest parabola out of a row of a strip."""
    basis = np.vander(np.arange(-_STRIP, _STRIP + 1), 3)
    return np.asarray(np.eye(len(basis)) - basis @ np.linalg.pinv(basis))


def _depths(luma: Array, columns: Array, width: float) -> tuple[Array, Array, Array]:
    """Fit the line's profile to each row. Return its depth there, how sure that is, and what it explains."""
    places, offsets = _strip(luma, columns)
    rows = np.take_along_axis(luma, places, 1) @ _without_background()
    profile = np.exp(-0.5 * np.square(offsets / width)) @ _without_background()
    energy, product = np.square(profile).sum(1), (profile * rows).sum(1)
    left_over = np.square(rows).sum(1) - product**2 / energy
    return product / energy, energy / (left_over + 30), np.log1p(product**2 / energy / (left_over + 30))


def _refined(luma: Array, line: _Line) -> _Line:
    """Find the line's position, lean and width to a fraction of a pixel."""
    rows = luma[::3]

    def fit(each: _Line) -> float:
        depths, _, explained = _depths(rows, each.columns(len(luma))[::3], each.width)
        return float((explained * np.sign(depths)).sum() * each.sign)

    for step in 0.5, 0.25, 0.12:
        for name, size in ("middle", step), ("lean", 3 * step / len(luma)):
            line = max((replace(line, **{name: getattr(line, name) + way * size}) for way in (0, -1, 1)), key=fit)
        if step == 0.25:
            line = max((replace(line, width=width) for width in _WIDTHS), key=fit)
    return line


def _strength(luma: Array, columns: Array, line: _Line) -> float:
    depths, weights, _ = _depths(luma[::2], columns[::2], line.width)
    return float(line.sign * np.average(depths, weights=np.sqrt(weights)))


def _strength_in(other: Frame, frame: Frame, columns: Array, line: _Line) -> float:
    """Return a line's strength in another picture, as it would be at this one's exposure."""

    def contrast(each: Frame) -> float:
        return each.measure("contrast", lambda: float(each.planes[0][::4, ::4].std()) + 1)

    return _strength(other.planes[0], columns, line) * contrast(frame) / contrast(other)


def _runs_evenly(luma: Array, line: _Line, boldness: float) -> bool:
    """Return whether the line is about as opaque all down the frame, and is not the halo of an edge.

    A row of windows or of tree trunks can line up by chance, but is strong in some places and missing in others.
    """
    columns = line.columns(len(luma))
    pixels = np.take_along_axis(luma, _strip(luma, columns)[0], 1)
    left, right = pixels[:, 0], pixels[:, -1]
    depths, weights, _ = _depths(luma, columns, line.width)
    if abs(np.median(left - right)) > abs(np.median(depths)) / 2 + _PLAIN_CONTRAST / 2:
        return False
    contrast = line.sign * (line.veil - (left + right) / 2)
    opacities = [
        line.sign * np.average(depths[rows], weights=weights[rows]) / contrast[rows].mean()
        for rows in np.array_split(np.arange(len(luma)), _PARTS)
        if contrast[rows].mean() > _PLAIN_CONTRAST  # a black line cannot be seen on black
    ]
    if len(opacities) < _PARTS / 3:
        return False
    faint, strong = np.quantile(opacities, [0.15, 0.85])
    return bool(faint > _EVEN / boldness * strong)


def _remove(luma: Array, line: _Line) -> None:
    """Take the line out, in place. It is a veil of black or white, whose opacity changes slowly down the frame."""
    columns = line.columns(len(luma))
    (places, offsets), (depths, weights, _) = _strip(luma, columns), _depths(luma, columns, line.width)
    pixels, profile = np.take_along_axis(luma, places, 1), np.exp(-0.5 * np.square(offsets / line.width))
    behind = (pixels - depths[:, None] * profile)[:, _STRIP - 1 : _STRIP + 2].mean(1)
    veil = line.veil
    contrast = line.sign * np.maximum(line.sign * (veil - behind), 10)

    def along(values: Array) -> Array:
        return cv2.GaussianBlur(values[:, None], (1, 0), 0, sigmaY=7)[:, 0]

    opacity = (along(weights * contrast * depths) / along(weights * contrast**2)).clip(0, 0.75)[:, None] * profile
    np.put_along_axis(luma, places, (pixels - opacity * veil) / (1 - opacity), 1)


def _glides(window: Sequence[Frame], position: int, line: _Line, enough: float) -> bool:
    """Return whether the line crosses the frame at a steady speed, as a pole in the foreground does."""
    columns, others = line.columns(len(window[position].planes[0])), [i for i in range(len(window)) if i != position]

    def keeps_pace(speed: float) -> bool:
        return all(
            _strength_in(window[i], window[position], columns + speed * (i - position), line) > enough for i in others
        )

    return any(keeps_pace(way * speed) for speed in _GLIDING for way in (1, -1))


class Scratches(FilmRepair):
    """Subtracts each scratch's profile from the luma, which leaves the picture and its grain beneath."""

    kind, reach, cost_where_needed = "scratches", 3, 0.05

    def _is_scratch(self, window: Sequence[Frame], position: int, line: _Line, strength: float) -> bool:
        """Return whether the line keeps about its place in the frame, and yet does not follow the scene exactly."""
        height = len(window[position].planes[0])
        points = np.stack([line.columns(height), np.arange(height), np.ones(height)])
        others = [other for other in range(len(window)) if other != position]
        if len(others) < 2:
            return False
        in_the_scene = [
            _strength_in(window[other], window[position], (camera_motion(window, position, other) @ points)[0], line)
            for other in others
        ]
        enough = min(_OF_THE_SCENE * self.boldness**0.25, 0.95) * strength
        is_in_the_scene = np.quantile(in_the_scene, 0.3) > enough or min(in_the_scene) > 0.75 * enough
        if is_in_the_scene or _glides(window, position, line, enough):
            return False
        adjacent = (window[other].planes[0] for other in others if abs(other - position) == 1)
        return any(_strength(luma, points[0] + move, line) > strength / 2 for luma in adjacent for move in _WANDERING)

    def _without_scratches(self, window: Sequence[Frame], position: int) -> tuple[Array, int]:
        """Return the luma without its scratches, and how many there were."""
        luma, count, faintest = window[position].planes[0], 0, _FAINTEST / self.boldness
        if min(luma.shape) < 4 * _BAND:
            return luma, 0
        # Strongest first, since the picture beside a scratch, or between two, looks like a ridge until that has gone.
        for candidate in _candidates(luma, faintest):
            if count and _ridge_along(luma, candidate) < faintest:
                continue
            line = _refined(luma, candidate)
            strength = _strength(luma, line.columns(len(luma)), line)
            is_plausible = strength > 2 * faintest and _runs_evenly(luma, line, self.boldness)
            if is_plausible and self._is_scratch(window, position, line, strength):
                luma, count = luma if count else luma.copy(), count + 1
                _remove(luma, line)
        return luma, count

    def evidence(self, scenes: Runs) -> float:
        windows = [scene[at - 3 : at + 4] for scene in scenes for at in range(3, len(scene) - 3)]
        return float(np.mean([self._without_scratches(window, 3)[1] > 0 for window in windows] or [False])) / _SCRATCHED

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes, (luma, count) = window[position].planes, self._without_scratches(window, position)
        return [luma, *planes[1:]] if count else planes
