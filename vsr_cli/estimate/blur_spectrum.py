"""Measure how well a kernel accounts for the power spectrum of blurred pictures.

    power = scene · |kernel's transform|² + floor

A scene's spectrum is near a power law along each direction, and noise is smooth. Neither has the dark bands that
defocus and motion leave, so those pin the kernel down far more closely than edges do, and texture shows them too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsr_cli.arrays import Array, floats

_REACH = 0.64  # the highest frequency used, in cycles an input pixel; aligned frames see past 0.5
_DIRECTIONS = 36  # five degrees apart
_TYPICAL_SLOPE = -2.6  # of a natural scene's log power against log frequency


@dataclass(frozen=True)
class Fit:
    """The spectra of the scene and of the noise floor that suit one kernel best."""

    cost: float
    terms: Array
    scene: Array
    floor: Array
    weights: Array  # of each frequency's error in log power
    errors: Array  # weighted
    slopes: Array  # of the weighted log power, by each term


def _tents(places: Array, count: int, wrap: bool = False) -> Array:
    """Return the basis functions of linear interpolation between whole numbers, evaluated at those places."""
    offsets = places[:, None] - np.arange(count)
    return np.asarray(np.maximum(1 - np.abs((offsets + count / 2) % count - count / 2 if wrap else offsets), 0))


def _periodogram(pictures: Sequence[Array], window: Array) -> Array:
    """Return the mean power spectrum of patches of the pictures' Laplacian.

    The Laplacian's spectrum is flat enough not to leak. Patches count nearly alike, so that no single edge dominates.
    """
    side = len(window)
    views = (sliding_window_view(cv2.Laplacian(p, -1), (side, side))[:: side // 4, :: side // 4] for p in pictures)
    patches = np.concatenate([view.reshape(-1, side, side) for view in views]) * floats(np.outer(window, window))
    powers = np.abs(np.fft.fft2(patches)) ** 2
    energies = powers.mean((1, 2))
    return np.asarray(np.average(powers, 0, (energies + 0.1 * energies.mean() + 1e-6) ** -0.7) + 1e-6)


class Spectrum:
    """The measured power spectrum of some pictures, with the model of scene and floor that is fitted to it."""

    def __init__(self, pictures: Sequence[Array], zoom: float, size: int) -> None:
        self.side = side = min(16 * math.ceil(max(size, 19) / 5.5), *pictures[0].shape)
        window = np.hanning(side + 2)[1:-1]
        power = _periodogram(pictures, window)
        # Windowing the pictures tapers their autocorrelation, so the kernel's is tapered alike.
        taper = np.correlate(window, window, "full")[side - 1 :][np.minimum(np.arange(side), side - np.arange(side))]
        self._taper = floats(np.outer(taper, taper) / taper[0] ** 2)
        self._tolerance = math.sqrt(0.01 + 0.4 * side**2 / sum(p.size for p in pictures))

        down, across = np.meshgrid(*[np.fft.fftfreq(side)] * 2, indexing="ij")
        laplacian = np.square(4 - 2 * np.cos(2 * np.pi * down) - 2 * np.cos(2 * np.pi * across))
        radius, self.top = np.hypot(down, across), min(_REACH / zoom, 0.45)
        used = (radius > 2.2 / side) & (radius < self.top) & ((across > 0) | (across == 0) & (down > 0))
        self._rows, self._columns = np.nonzero(used)
        self._observed = np.log(power[used] / laplacian[used])

        # Each term's prior is a standard normal, so a column's size says how far it may stray.
        turn, height = np.arctan2(down, across)[used] / np.pi, np.log(radius[used] / (0.4 * self.top))
        softness = -0.5 * (2 * np.pi * radius[used]) ** 2
        self._typical = _TYPICAL_SLOPE * height
        self._scene = np.column_stack([
            np.full_like(turn, 30), 0.5 * height, 0.3 * height**2, softness,
            np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn), _tents(turn * _DIRECTIONS, _DIRECTIONS, True),
            0.5 * height[:, None] * _tents(turn * _DIRECTIONS / 2, _DIRECTIONS // 2, True),
        ])  # fmt: skip
        # What alignment leaves of aliasing is mirrored about the input's Nyquist limit; a codec cuts off near it.
        plain, shift = power / (laplacian + 0.003), round(side / zoom) % side
        mirrored = np.log(np.roll(plain, shift, 0) + np.roll(plain, -shift, 0) + 2 * np.roll(plain, shift, 1))[used]
        aliased = (mirrored - mirrored.mean()) * (zoom >= 1.5)
        outward = np.maximum(np.abs(down), np.abs(across))[used] / self.top
        rise = 3 * (radius[used] / self.top) ** 2
        self._floor = np.column_stack([
            np.full_like(turn, 30), rise, rise**2 / 3, _tents(6 * outward, 7), aliased,
            rise * np.cos(4 * np.pi * turn), rise * np.cos(2 * np.pi * turn) / 2, rise * np.sin(2 * np.pi * turn) / 2,
        ])  # fmt: skip

    def gain(self, kernel: Array) -> Array:
        """Return the squared magnitude of the kernel's transform, as the patches' window blurs it."""
        spectrum = np.fft.rfft2(kernel, self._taper.shape)
        return np.maximum(self._transform(np.fft.irfft2(np.abs(spectrum) ** 2, self._taper.shape)), 1e-9)

    def _transform(self, correlation: Array) -> Array:
        return np.asarray(np.fft.rfft2(correlation * self._taper).real[..., self._rows, self._columns])

    def fit(self, kernel: Array, start: Fit | None = None, steps: int = 3) -> Fit:
        """Fit the scene and the floor for a kernel, by Gauss-Newton steps.

        The loss is Cauchy's, which ignores the spikes of a repeating texture.
        """
        gain, split = self.gain(kernel), self._scene.shape[1]
        if start is None:
            terms, steps = np.zeros(split + self._floor.shape[1]), steps + 7
            terms[0] = np.quantile(self._observed - self._typical, 0.9) / 30
            terms[split] = np.quantile(self._observed, 0.1) / 30
        else:
            terms = start.terms
        for left in range(steps, -1, -1):
            logs = self._typical + self._scene @ terms[:split], self._floor @ terms[split:]
            scene, floor = np.exp(np.clip(logs, -40, 40))
            total = scene * gain + floor
            errors = (self._observed - np.log(total)) / self._tolerance
            confidence = 1 / np.sqrt(1 + errors**2 / 4)
            weights = confidence / self._tolerance
            slopes = np.hstack([self._scene * (scene * gain)[:, None], self._floor * floor[:, None]])
            slopes *= (weights / total)[:, None]
            if left:
                damped = slopes.T @ slopes + 1.3 * np.eye(len(terms))
                terms = terms + np.linalg.solve(damped, slopes.T @ (errors * confidence) - terms)
        cost = float(-8 * np.log(confidence).sum() + terms @ terms)
        return Fit(cost, terms, scene, floor, weights, errors * confidence, slopes)

    def rough_costs(self, kernels: Sequence[Array], near: Fit) -> Array:
        """Return approximate costs for ranking many kernels at once. The terms are refitted only to first order."""
        totals = near.scene * np.array([self.gain(kernel) for kernel in kernels]) + near.floor
        errors = (self._observed - np.log(totals)) * near.weights
        pulls = errors @ near.slopes - near.terms
        return np.asarray(np.square(errors).sum(1) - (pulls * _refitted(near, pulls.T).T).sum(1))

    def equations(self, kernel: Array, near: Fit, taps: Array) -> tuple[Array, Array]:
        """Return the Gauss-Newton equations for a change in the kernel's `taps`, with the model's terms eliminated."""
        padded = np.pad(kernel, (0, self.side - len(kernel)))
        by_tap = 2 * self._transform(np.array([np.roll(padded, -tap, (0, 1)) for tap in np.argwhere(taps)]))
        by_tap *= near.weights * near.scene / (near.scene * self.gain(kernel) + near.floor)
        shared = by_tap @ near.slopes
        absorbed = _refitted(near, shared.T).T
        target = by_tap @ near.errors - absorbed @ (near.errors @ near.slopes - near.terms)
        return by_tap @ by_tap.T - absorbed @ shared.T, target


def _refitted(near: Fit, pulls: Array) -> Array:
    return np.linalg.solve(near.slopes.T @ near.slopes + np.eye(len(near.terms)), pulls)
