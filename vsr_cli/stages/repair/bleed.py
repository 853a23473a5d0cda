"""Move a tape's late, smeared colour back into its outlines.

Colour edges lie on luma's edges. So the delay and the smear are those that, when done to the luma, make its edges
most like the colour's. They belong to the tape and its player, and are measured once for the whole video.
"""

from collections.abc import Iterator, Sequence

import cv2
import msgspec
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.stages.repair.base import Mending
from vsr_cli.stages.samples import Runs, Samples
from vsr_cli.stages.setup import Surveys

_NATURAL = 0.6  # σ in chroma pixels: how much softer than luma the colour of sound video is
_NONE, _PLAIN = 0.9, 1.4  # luma pixels of delay and smear together, between which they come to be repaired
_PLAIN_SMEAR = 1.3  # luma pixels
_REGULARISATION = 25.0  # luma variance, in levels squared, below which a slope is mostly noise


class Bleed(msgspec.Struct, frozen=True):
    """How late and how smeared the colour is, in luma pixels."""

    right: float = 0.0
    down: float = 0.0
    smear: float = 0.0
    """σ of the blur along the lines, beyond what the colour has down the columns."""


def _moved(plane: Array, right: float, down: float) -> Array:
    matrix = floats([[1, 0, right], [0, 1, down]])
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _blurred(plane: Array, across: float, down: float) -> Array:
    return cv2.GaussianBlur(plane, (0, 0), max(across, 0.01), sigmaY=max(down, 0.01))


def _guide(planes: Planes) -> Array:
    """Return the luma on the chroma's grid."""
    return cv2.resize(planes[0], planes[1].shape[::-1], interpolation=cv2.INTER_AREA)


def _likeness(guide: Array, slopes: Sequence[Array], axis: int, delay: Array, blur: Array) -> float:
    """Return how much of the colour's slope along an axis the luma's explains, once delayed and blurred."""
    luma = np.diff(_moved(_blurred(guide, *blur), *delay), axis=axis)
    window = (15, 5) if axis else (5, 9)
    energy = cv2.blur(luma * luma, window) + 0.3
    explained = sum(np.square(cv2.blur(luma * slope, window)) for slope in slopes) / energy
    return float(np.sqrt(explained + 0.05).mean())


def measure_bleed(frames: Sequence[Frame], subsampling: tuple[int, int], siting: tuple[float, float]) -> Bleed:
    """Find the delay and the smear from a few frames. `siting` is how far chroma lies off its cells by design."""
    colourful = [f.planes for f in frames if len(f.planes) > 2 and min(f.planes[1].shape) >= 24]
    samples = [(_guide(p), [[np.diff(plane, axis=axis) for plane in p[1:3]] for axis in (0, 1)]) for p in colourful]
    if not samples or np.mean([np.abs(slopes[0]).mean() for _, slopes in samples]) < 0.1:
        return Bleed()
    delay, blur = np.zeros(2), np.array([1.0, _NATURAL])  # across and then down, in chroma pixels

    def best(values: Array, index: int, step: float, count: int) -> None:
        """Try `count` steps each way, and keep the best."""
        start, scores = values[index], {}
        for values[index] in start + step * np.arange(-count, count + 1):
            if values is delay or values[index] > 0.2:
                scores[values[index]] = sum(
                    _likeness(g, slopes[1 - index], 1 - index, delay, blur) for g, slopes in samples
                )
        values[index] = max(scores, key=scores.__getitem__)

    for step, count in (0.6, 4), (0.25, 1), (0.12, 1):
        for values, index in (delay, 0), (delay, 1), (blur, 0), (blur, 1):
            best(
                values, index, step if values is delay or not index else step / 2, count if not index else min(count, 2)
            )
    (down, across), smear = subsampling, np.sqrt(max(blur[0] ** 2 - max(blur[1], _NATURAL) ** 2, 0))
    delay += siting[::-1]
    return Bleed(*(round(float(value), 2) for value in (delay[0] * across, delay[1] * down, smear * across)))


def sharpened_along_luma(planes: Planes, smear: float) -> Planes:
    """Undo a blur of the chroma along the lines, whose σ is in chroma pixels. Return the two chroma planes.

    Part comes back by an inverse filter. The rest is the luma's own lost detail, times the local slope of the chroma
    against the luma, as in the guided filter of He, Sun and Tang (2010).
    """

    def restored(plane: Array) -> Array:
        result = plane
        for _ in range(2):
            result = result + _blurred(plane - _blurred(result, smear, 0), smear / 2, 0.4)
        return result

    guide = _blurred(_guide(planes), _NATURAL, _NATURAL)
    seen = restored(_blurred(guide, smear, 0))
    window = 2 * round(2 * smear) + 1, 5
    mean = cv2.blur(seen, window)
    variance = cv2.blur(seen * seen, window) - mean * mean + _REGULARISATION
    results = []
    for chroma in (restored(plane - 128) for plane in planes[1:3]):
        slope = (cv2.blur(chroma * seen, window) - cv2.blur(chroma, window) * mean) / variance
        results.append(chroma + cv2.blur(slope, (window[0] // 2 | 1, 3)) * (guide - seen) + 128)
    return results


def severity(bleed: Bleed) -> float:
    """Return one figure for the delay and the smear, in luma pixels. Some smear is natural, so it counts for less."""
    return float(np.linalg.norm([bleed.right, bleed.down, bleed.smear / 3]))


class ColourBleed(Mending):
    """Shifts both chroma planes back, and sharpens them along the luma's edges."""

    kind, reach, cost_where_needed = "bleed", 0, 0.02
    keeps = ~Measurement.NONE

    def _measure(self, samples: Samples) -> Bleed:
        runs, format = samples.middles, self.setup.format
        frames = [run[len(run) * part // 4] for run in runs for part in ((1, 3) if len(runs) < 3 else (2,))]
        return measure_bleed(frames, format.pix_fmt.subsampling, format.pix_fmt.chroma_shift(format.colour))

    def surveys(self) -> Surveys:
        return {Bleed: self._measure}

    @property
    def _share(self) -> float:
        return float(np.interp(severity(self.found(Bleed)) * self.boldness, (_NONE, _PLAIN), (0, 1)))

    def evidence(self, scenes: Runs) -> float:
        # Careless conversions shift the colour any way, but only a tape makes it both late and smeared.
        bleed = self.found(Bleed)
        return min(severity(bleed) / _PLAIN, bleed.smear / _PLAIN_SMEAR, max(bleed.right, 0) / _NONE + 0.5)

    def repair(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return super().repair(frames) if self._share else frames

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes, bleed, share = window[position].planes, self.found(Bleed), self._share
        down, across = self.setup.format.pix_fmt.subsampling
        chroma = [_moved(plane, -share * bleed.right / across, -share * bleed.down / down) for plane in planes[1:3]]
        if (smear := share * bleed.smear / across) > 0.4:
            # No colour may appear that was not near by.
            near = np.ones((5, 2 * round(3 * smear) + 1), np.uint8)
            pairs = zip(sharpened_along_luma([planes[0], *chroma], smear), chroma, strict=True)
            chroma = [np.clip(sharp, cv2.erode(plane, near), cv2.dilate(plane, near)) for sharp, plane in pairs]
        return [planes[0], *chroma, *planes[3:]]
