"""Find the grade that gives a scene its black, its white and its colours back, by fixed rules.

Everything here is RGB from 0 to 1, in small copies of a few of the scene's frames.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.fixed import REACH, Fixed, union
from vsr_cli.estimate.fixed.lettering import Slopes

_LUMA = floats([0.299, 0.587, 0.114])
_DARKEST, _BRIGHTEST = 0.0003, 0.9995  # the quantiles that stand for black and white
_BURNT = 0.97  # a level from which a highlight says nothing of the scene's white
_MARGIN = 0.03  # the share of the picture's height, at its edge, that is never trusted
_BLACK, _WHITE = 0.035, 0.94  # where the ends of a sound picture lie
_LIFTED, _DIM = (0.03, 0.06), (0.8, 0.68)  # the blacks and the whites over which a scene comes to need a grade
_TINTED = 0.02, 0.05  # likewise, for the difference between the channels' blacks
_TINTED_WHITE = 0.08, 0.16
_MOST_GAIN, _NIGHT_GAIN, _NIGHT = 3, 1.1, (0.11, 0.25)  # a scene whose middle is that dark is a night
_FADED = 0.06, 0.14  # by how much red's black lies above green's, since the cyan dye goes first
_DENSEST = 0.08  # the level of a scene's black on film, before it fades
_STEADIEST = 1.25  # the most by which the magenta dye is taken to have faded; a paler green is the scene's own
_OWN_ENDS = 0.85  # how far each channel's own black and white are believed, rather than their mean
_STRONGEST_CAST = 0.25  # by how much the channels' whites may differ, as a share of the lightest
_CROSSTALK = 1.15  # the saturation that makes up for each dye's absorbing the others' light
_COLOURLESS = 0.005  # the most that colour may differ from a function of brightness, in black-and-white film

Triple = tuple[float, float, float]


class Grade(NamedTuple):
    """Each channel becomes `offset + gain * value ** power`, and the colours are then made this saturated."""

    offset: Triple = (0, 0, 0)
    gain: Triple = (1, 1, 1)
    power: Triple = (1, 1, 1)
    saturation: float = 1

    def curve(self, values: Array, channel: int) -> Array:
        """Return what one channel's values become."""
        bent = values if self.power[channel] == 1 else cv2.pow(np.maximum(values, 0), self.power[channel])
        return floats(cv2.addWeighted(bent, self.gain[channel], bent, 0, self.offset[channel]))

    def __call__(self, rgb: Array) -> Array:
        graded = cv2.merge([self.curve(floats(plane), channel) for channel, plane in enumerate(cv2.split(rgb))])
        mixed = cv2.transform(graded, self.saturation * np.eye(3) + (1 - self.saturation) * _LUMA)
        return floats(np.clip(mixed, 0, 1, out=mixed))

    @property
    def change(self) -> float:
        """Return by how much it moves a ramp of greys, at most."""
        ramp = floats(np.linspace(0.1, 0.8, 8))[None, :, None].repeat(3, 2)
        return float(np.abs(self(ramp) - ramp).max())


def _ramp(value: float, span: tuple[float, float]) -> float:
    return float(np.clip((value - span[0]) / (span[1] - span[0]), 0, 1))


def _scene_in(frames: Array) -> Array:
    """Mark where the frames show the scene: well within any bars, gate or mount, and outside any lettering."""
    window = [Slopes.of(255 * frame @ _LUMA) for frame in frames[:: -(-len(frames) // REACH)]]
    fixed = Fixed(window, 0, 0)
    surround = np.zeros(frames.shape[1:3], np.uint8) if fixed.surround is None else fixed.surround
    margin = np.ones((2 * round(_MARGIN * min(surround.shape)) + 1,) * 2, np.uint8)
    outside = union(cv2.dilate(surround, margin, borderValue=1), fixed.lettering.over_motion)
    return np.ones(surround.shape, bool) if outside is None or outside.all() else np.asarray(outside == 0)


def _ends(frame: Array, scene: Array) -> Array:
    """Return each channel's black, middle and white. Specks and thin lettering do not count as white."""
    solid = cv2.morphologyEx(frame, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))[scene]
    whole = solid[solid.min(1) < _BURNT]
    lows = np.quantile(frame[scene], (_DARKEST, 0.5), axis=0)
    return np.vstack([lows, np.quantile(whole if len(whole) > 0.8 * len(solid) else solid, _BRIGHTEST, axis=0)])


def _is_colourless(frames: Array, scene: Array) -> bool:
    """Return whether the scene has no colour but a tint, which follows its brightness."""
    pixels = frames[:, scene][:, ::7].reshape(-1, 3)
    luma = pixels @ _LUMA
    powers, colour = np.vander(luma, 3), pixels - luma[:, None]
    return bool((colour - powers @ np.linalg.lstsq(powers, colour)[0]).std() < _COLOURLESS)


def _triple(values: Array) -> Triple:
    red, green, blue = np.broadcast_to(values, 3).round(4).tolist()
    return red, green, blue


def grade_for(pictures: Sequence[Array], how: str) -> Grade:
    """Return the grade of one scene. `how` is "levels", "auto" or "grey"."""
    scene = _scene_in(frames := np.stack(pictures))
    saturation = 0.0 if how == "grey" or (how == "auto" and _is_colourless(frames, scene)) else 1.0
    frames = frames if saturation else floats(frames @ _LUMA)[..., None].repeat(3, -1)
    ends = np.array([_ends(np.ascontiguousarray(frame), scene) for frame in frames])
    brightness = ends[:, 1] @ _LUMA
    black, middle, white = np.median(ends[brightness >= 0.85 * np.quantile(brightness, 0.75)], 0)  # no part of a fade
    faded = _ramp(black[0] - black[1], _FADED) * (how == "auto")
    need = max(_ramp(black.min(), _LIFTED), _ramp(white.max(), _DIM), faded)
    if how == "auto":
        tinted = max(_ramp(black.max() - black.min(), _TINTED), _ramp(white.max() - white.min(), _TINTED_WHITE))
        need = max(
            need, tinted * _ramp(black.min(), (_LIFTED[0] / 3, _LIFTED[0]))
        )  # over a true black, a tint is meant
        # A stronger tint than a cast could give is partly the scene's own, such as a sunset's.
        share = _OWN_ENDS * min(_STRONGEST_CAST * white.max() / (np.ptp(white) + 1e-6), 1)
        share += (1 - share) * faded
        black, white = (end @ _LUMA + share * (end - end @ _LUMA) for end in (black, white))
    else:
        black, white = np.full(3, black.min()), np.full(3, white.max())
    if np.min(white - black) < 0.05:  # a blank, which has no levels to find
        return Grade(saturation=saturation)

    # A dye fades by a share of its density, which is a power of the level.
    power = np.log(_DENSEST) / np.log(np.maximum(black, 1e-3) / white)
    power = np.clip(power * min(_STEADIEST / power[1], 1), 0.8, 4) ** faded
    most = np.interp(middle @ _LUMA, _NIGHT, (_NIGHT_GAIN, _MOST_GAIN))
    low = np.minimum(black, black + need * (_BLACK - black))
    high = white + need * (max(_WHITE, white @ _LUMA) - white)
    high = low + (high - low) * min(1, most / ((high - low) @ _LUMA / ((white - black) @ _LUMA)))
    gain = (high - low) / (white**power - black**power)
    saturation *= 1 + (_CROSSTALK - 1) * faded
    return Grade(_triple(low - gain * black**power), _triple(gain), _triple(power), round(saturation, 3))
