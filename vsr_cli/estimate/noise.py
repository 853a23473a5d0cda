"""The one noise estimator: overall strength, its dependence on brightness, and its spectrum.

Noise is measured in the DCT of the flattest 8x8 blocks. Blocks are chosen by some coefficients and measured by the
others, so the choice does not favour lucky noise (after Ponomarenko et al., 2007). Among the fine coefficients the
smallest eigenvalues of the covariance are the noise (Chen, Zhu and Heng, 2015). Variance against brightness gives the
Poisson-Gaussian fit (Foi et al., 2008). In video, motion-compensated differences hold less picture and the same noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow
from vsr_cli.operators.dct import dct_matrix
from vsr_cli.operators.warp import follow
from vsr_cli.parallel import ordered_map

_SIDE = 8
_MOST_BLOCKS = 48_000  # more add time and no accuracy
_NOISE_PIXELS = 600_000  # of each sampled frame, likewise
_LEVELS = 10  # groups of brightness
_ROW, _COLUMN = np.indices((_SIDE, _SIDE)).reshape(2, -1)
_DCT = np.kron(dct_matrix(_SIDE), dct_matrix(_SIDE)).T
_RADIUS = np.hypot(_ROW, _COLUMN)
_FINE = _RADIUS > 5.5
_COARSE = (_RADIUS > 0) & ~_FINE
_BAND = np.digitize(_RADIUS, [1.9, 2.9, 4.1, 5.5, 7.2])
# Camera noise levels off towards the coarse rings, where texture keeps rising. The most a ring's σ may exceed the next:
_STEEPEST = {False: (1.15, 1.3, 1.7, 2.6, 3.0), True: (1.9, 2.2, 2.4, 2.6, 3.0)}  # by whether the channel is chroma


@dataclass(frozen=True)
class Noise:
    """The noise of one channel, on the 0-255 scale. Its variance at a given value is read_noise² + alpha · value."""

    sigma: float
    read_noise: float
    alpha: float = 0.0
    bands: tuple[float, ...] = ()
    """For correlated noise, its σ in six rings of the 8x8 DCT, coarsest first. Empty for white noise."""
    curve: tuple[tuple[float, float], ...] = ()
    """The measured (brightness, variance) pairs behind the fit."""

    @classmethod
    def white(cls, sigma: float) -> "Noise":
        return cls(sigma, sigma)

    @classmethod
    def coloured(cls, bands: Array) -> "Noise":
        sigma = math.sqrt(np.square(bands[_BAND]).mean())
        return cls(sigma, sigma, bands=tuple(bands.tolist()))

    def spectrum(self) -> Array:
        """Return the σ of each coefficient of an 8x8 DCT."""
        return (np.array(self.bands)[_BAND] if self.bands else np.full(_SIDE**2, self.sigma)).reshape(_SIDE, _SIDE)

    @property
    def correlation(self) -> float:
        """Return the correlation of neighbouring pixels, which is 0 for white noise and nears 1 for blotches."""
        basis = dct_matrix(_SIDE)
        covariance = basis.T * np.square(self.spectrum()).mean(0) @ basis
        return float(np.diag(covariance, 1).mean() / np.diag(covariance).mean()) if self.bands else 0.0

    @property
    def is_even(self) -> bool:
        """Return whether the noise is about as strong at every brightness."""
        return bool(np.ptp(self.gain_at(np.array([16.0, 64, 128, 192, 235]))) < 0.3)

    def gain_at(self, levels: Array) -> Array:
        """Return σ at those brightnesses, divided by the overall σ.

        A measured curve may fall, as it does after gamma.
        """
        if self.curve:
            brightness, variance = np.array(self.curve).T
            smooth = np.median(sliding_window_view(np.pad(variance, 1, "edge"), 3), axis=1) + 1e-9
            return np.sqrt(np.clip(np.interp(levels, brightness, smooth / np.median(smooth)), 0.1, 4))
        return np.sqrt((self.read_noise**2 + self.alpha * np.maximum(levels, 1) + 1e-9) / (self.sigma**2 + 1e-9))

    def scaled(self, gain: float) -> "Noise":
        bands, curve = tuple(gain * b for b in self.bands), tuple((x, gain**2 * v) for x, v in self.curve)
        return Noise(gain * self.sigma, gain * self.read_noise, gain**2 * self.alpha, bands, curve)


def estimate_noise(runs: Sequence[Sequence[Array]], chroma: bool = False) -> Noise:
    """Estimate the noise of one channel from runs of one or two consecutive frames."""
    spatial = _measure([(run[0], run[0]) for run in runs], chroma, 0.55)
    finest = float(spatial.spectrum()[-1, -1])
    pairs = list(ordered_map(lambda run: (_difference(*run[:2]), run[0]), [run for run in runs if len(run) > 1]))
    # A frame that repeats, or whose blocks a codec copied, has the same noise twice and none in the difference.
    pairs = [pair for pair in pairs if np.mean(np.abs(pair[0]) < 0.01 * finest) < 0.5 + 0.5 / (1 + finest**2)]
    if not pairs:
        return spatial
    temporal = _measure(pairs, chroma, 0.8)
    if temporal.spectrum()[-1, -1] < 0.3 * finest:
        # What lasts from frame to frame is frozen noise if it is white, and texture if it is not.
        return temporal if spatial.bands else spatial
    return temporal if temporal.sigma < spatial.sigma or temporal.correlation > 0.3 else spatial


def measure_channel(runs: Sequence[Sequence[Sequence[Array]]], channel: int, chroma: bool) -> Noise:
    """Estimate the noise of one channel of whole frames. Large frames are measured on windows spread over them."""
    height, width = runs[0][0][channel].shape
    count = min(math.ceil(height * width / _NOISE_PIXELS), 9)
    rows = min(height, max(round(math.sqrt(_NOISE_PIXELS * height / width)), 8))
    columns = min(width, _NOISE_PIXELS // rows)
    windows = []
    for i in range(max(count, len(runs))):
        top, left = (height - rows) * ((i + 1) % 3) // 2, (width - columns) * ((i + 1 + i // 3) % 3) // 2
        area = (slice(top, top + rows), slice(left, left + columns)) if count > 1 else (slice(None),) * 2
        windows.append([frame[channel][area].copy() for frame in runs[i % len(runs)]])
    return estimate_noise(windows, chroma)


def _difference(first: Array, second: Array) -> Array:
    """Return the motion-compensated difference of two frames, scaled to have the noise of one."""
    # Whole-pixel motion, found on smoothed frames, leaves the noise white and is not fitted to it.
    flow = estimate_flow(*(cv2.GaussianBlur(p, (0, 0), 1.0) for p in (first, second)))
    return (first - follow(second, cv2.blur(flow, (13, 13)), cv2.INTER_NEAREST)) * math.sqrt(0.5)


def _blocks(signal: Array, picture: Array, count: int) -> tuple[Array, Array]:
    """Return the DCT and the brightness of `signal`'s blocks, wherever `picture` is neither clipped nor blank."""
    if min(signal.shape) < _SIDE:
        return np.empty((0, _SIDE**2), np.float32), np.empty(0, np.float32)
    step = max(round(math.sqrt(signal.size / count)), 1) | 1  # odd, so as not to lock on to a codec's blocks
    middles = (slice(_SIDE // 2, 1 - _SIDE // 2, step),) * 2
    square = np.ones((_SIDE, _SIDE), np.uint8)
    blank = cv2.dilate(picture, square[:3]) == cv2.erode(picture, square[:3])
    clipped = (picture <= picture.min()) | (picture >= picture.max())
    usable = (cv2.blur(clipped.astype(np.float32), square.shape) < 0.03) & (
        cv2.dilate(blank.view(np.uint8), square) == 0
    )
    if np.mean(usable) < 0.05:  # blank nearly everywhere is a picture without noise, not a border round one
        usable[:] = True
    blocks = sliding_window_view(signal, square.shape)[::step, ::step][usable[middles]].reshape(-1, _SIDE**2)
    return blocks @ _DCT, cv2.blur(picture, square.shape)[middles][usable[middles]]


def _flattest(score: Array, groups: Sequence[Array], share: float) -> list[Array]:
    """Pick the flattest `share` of each brightness group, so that a quiet shadow does not speak for the highlights."""
    counts = (max(round(share * len(group)), 12) for group in groups)
    return [
        group[np.argpartition(score[group], count - 1)[:count]] for group, count in zip(groups, counts, strict=True)
    ]


def _measure(pictures: Sequence[tuple[Array, Array]], chroma: bool, roll_off: float) -> Noise:
    """Measure the noise in pairs of a signal and the picture that it belongs to.

    The noise counts as correlated if it is as even as noise is, and its σ falls below `roll_off` over two rings.
    """
    # Blocks at every pixel mostly repeat one another, so they are taken only if there are few pictures.
    count = min(_MOST_BLOCKS // len(pictures), pictures[0][0].size // 6 + 1 if len(pictures) > 2 else _MOST_BLOCKS)
    found = list(ordered_map(lambda pair: _blocks(*pair, count), pictures))
    blocks, levels = (np.concatenate(part) for part in zip(*found, strict=True))
    if len(blocks) < 12 * _LEVELS:
        return Noise.white(0.0)
    power, groups = np.square(blocks), np.array_split(np.argsort(levels), _LEVELS)
    flat = _flattest(power @ floats(_COARSE), groups, 0.12)
    variances = np.array([_quietest(blocks[group][:, _FINE]) for group in flat])
    noise = _fit(np.array([levels[group].mean() for group in flat], np.float64), variances)
    if noise.sigma == 0:
        return noise
    thirds = np.array_split(np.concatenate(groups), 3)
    bands, busier = _bands(power, thirds, 0.03), _bands(power, thirds, 0.25)
    falls = (bands[5] < roll_off * bands[3] and bands[4] < (roll_off + 0.2) * bands[3]) or (
        chroma and bands[3] < roll_off * bands[1]
    )
    # Strong noise would swamp the picture's own texture, and so look the same in flat blocks and in busier ones.
    if not falls or np.mean(bands[2:5] / busier[2:5]) < np.interp(bands[3], [0.5, 2.4, 5], [0.2, 0.63, 0.8]):
        return noise
    bands = np.sqrt(bands * busier)  # the very flattest blocks are also those where a camera smoothed hardest
    for ring in reversed(range(len(bands) - 1)):
        bands[ring] = min(bands[ring], _STEEPEST[chroma][ring] * max(bands[ring + 1], 0.3))
    return replace(noise.scaled(Noise.coloured(bands).sigma / noise.sigma), bands=tuple(bands.tolist()))


def _quietest(blocks: Array) -> float:
    """Estimate the noise's variance as the mean of the smallest eigenvalues, as far as they form one cluster."""
    values = np.linalg.eigvalsh((blocks.T @ blocks).astype(np.float64) / len(blocks))
    if len(blocks) < 8 * len(values):  # too few for the cluster to be tight
        return float(values.mean())
    last = np.arange(len(values))
    means, medians = values.cumsum() / (last + 1), (values[last // 2] + values[(last + 1) // 2]) / 2  # they are sorted
    return max(float(means[(last * (means <= 1.03 * medians)).max()]), 0)


def _bands(power: Array, groups: Sequence[Array], share: float) -> Array:
    """Return σ in each ring of the DCT, over the flattest `share` of the blocks.

    Half of the coefficients choose the blocks in which the other half is measured.
    """
    spectrum = np.zeros(_SIDE**2)
    for half in range(2):
        judges = ((_ROW + _COLUMN // 2) % 2 == half) & (_ROW + _COLUMN > 0)
        chosen = np.concatenate(_flattest(power @ floats(judges), groups, share))
        spectrum[~judges] = power[chosen].mean(0)[~judges]
    return np.sqrt(np.bincount(_BAND[1:], spectrum[1:]) / np.bincount(_BAND[1:])) + 1e-6


def _fit(brightness: Array, variance: Array) -> Noise:
    """Fit a line to variance against brightness. Texture only ever adds, so points far above the line count less."""
    curve = tuple(zip(brightness.tolist(), variance.tolist(), strict=True))
    line = np.full_like(variance, np.median(variance))
    if line[0] < 1e-6:
        return Noise(0.0, 0.0, curve=curve)
    design = np.stack([np.ones_like(brightness), brightness], 1)[:, : 1 + int(np.ptp(brightness) > 20)]
    for _ in range(8):
        weights = 1 / line / (1 + np.square(np.maximum(variance / line - 1, 0) / 0.25))
        terms = np.linalg.lstsq(design * weights[:, None], variance * weights)[0]
        line = np.maximum(design @ terms, 0.02 * variance.mean())
    sigma = math.sqrt(line.mean())
    if len(terms) == 1 or terms[1] <= 0:
        return Noise(sigma, sigma, curve=curve)
    floor = max(float(terms[0]), 0)
    return Noise(sigma, math.sqrt(floor), float((line.mean() - floor) / brightness.mean()), curve=curve)


def is_blank(plane: Array) -> bool:
    """Return whether a plane is all one level, as a black leader is. Such a frame says nothing about the others."""
    least, most, *_ = cv2.minMaxLoc(np.ascontiguousarray(plane[::4, ::4]))
    return bool(most - least <= 2)
