"""Measure how each line has moved from one field to the next, and work out how much of that is jitter.

A line's move is its own shift, less that of the place it came from, plus the scene's motion. Jitter is new in every
field, while the scene's motion is smooth in time and down the picture. Taking both as Gaussian processes, the likeliest
shifts are the solution of one linear system, which is nearly diagonal in the cosine transform down the picture.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.warp import follow
from vsr_cli.pipeline.frame import Frame
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients
from vsr_cli.stages.repair.alignment import points_inside

_MOTION_WINDOW = 15, 61  # columns and rows over which the flow is averaged to leave the scene's own motion
_STEPS, _ITERATIONS = 3, 40  # of Gauss-Newton for each line, and of conjugate gradients
# Standard deviations are in pixels, and the lengths over which things stay alike are in lines or in fields.
_WAVY, _WAVE_LINES = 1.5, 5.5  # the slow part of jitter, as a multiple of the part that is new in each line
_LASTING_FIELDS, _LASTING_LINES = 25, 20  # motion that goes on through the window, as parallax does
_PASSING_FIELDS, _PASSING_LINES = 3, 50  # motion that comes and goes
_LIMBS, _LIMB_LINES = 0.06, 4
_TREMBLE, _TREMBLE_LINES = 0.15, 60  # the camera's roll, which is new in each field
_PAN, _PAN_FIELDS, _LEAST_SHAKE = 3.0, 4, 0.05
_MEASUREMENT_ERROR, _LEAST_ERROR = 4.0, 0.003  # times the fit's own variance, and a variance


@dataclass(frozen=True)
class LineMoves:
    """How each line of a field has moved since the field before."""

    sideways: Array
    """To its place in that field."""
    rows: Array
    """The row that it lies on there."""
    variance: Array
    """Of `sideways`. A line without upright edges says little."""


def _shared_motion(motion: Array, texture: Array) -> Array:
    """Return the sideways motion that each line has as a whole.

    It is summed from the changes down the columns, on which most columns agree even where things move differently.
    """
    changes, trust = np.gradient(motion[:, ::4], axis=0), (texture / (texture + 10))[:, ::4] + 1e-3
    change = np.median(changes, 1)
    for _ in range(3):
        change = np.average(changes, 1, trust / (1 + np.square((changes - change[:, None]) / 0.01)))
    shared = np.cumsum(change) - change / 2
    return np.asarray(shared + np.median(motion[::2, ::4] - shared[::2, None]))


def line_moves(earlier: Frame, later: Frame) -> LineMoves:
    """Compare each line of the later field with the earlier field."""
    flow = later.flow_to(earlier, quick=True)
    motion = cv2.blur(flow, _MOTION_WINDOW)
    shifts, inside = np.median((flow - motion)[:, ::4, 0], 1), points_inside(motion) > 0
    luma, other = (cv2.GaussianBlur(frame.planes[0], (5, 1), 0.9) for frame in (later, earlier))
    slope = cv2.Sobel(luma, -1, 1, 0, ksize=1, scale=0.5)
    floor, flow = 0.03 * cv2.blur(slope * slope, (9, 1)) + 4, motion.copy()
    for _ in range(_STEPS):
        flow[..., 0] = motion[..., 0] + shifts[:, None]
        residual = luma - follow(other, flow, cv2.INTER_CUBIC)
        weighted = slope * inside / (cv2.blur(residual * residual, (15, 5)) + floor)
        information = (weighted * slope).sum(1)
        shifts += (weighted * residual).sum(1) / (information + 1)
    sideways = shifts + _shared_motion(motion[..., 0], cv2.blur(slope * slope, _MOTION_WINDOW))
    return LineMoves(sideways, np.arange(len(luma)) + np.median(motion[:, ::4, 1], 1), 1 / (information + 0.01))


def line_to_line(moves: Sequence[LineMoves]) -> float:
    """Return the σ, in pixels, by which neighbouring lines are shifted against each other. Motion is smoother."""
    steps, variance = np.diff([move.sideways for move in moves]), np.array([move.variance for move in moves])
    doubt = variance[:, 1:] + variance[:, :-1]
    return float(np.quantile(np.abs(steps[doubt <= np.quantile(doubt, 0.35)]), 0.68) / 2)


def _spectrum(count: int, length: float) -> Array:
    """Return the variance of each cosine in a process of unit variance that stays alike over that many lines."""
    return np.asarray(np.sqrt(2 * np.pi) * length * np.exp(-0.5 * np.square(np.pi * np.arange(count) / count * length)))


def _covariance(count: int, length: float) -> Array:
    return np.asarray(np.exp(-0.5 * np.square(np.subtract.outer(np.arange(count), np.arange(count)) / length)))


def _scene_motion(sideways: Array, rows: Array) -> list[tuple[Array, Array]]:
    """Return each part of the scene's motion, as its covariance in time and its spectrum down the picture."""
    fields, lines = sideways.shape
    smooth = cv2.GaussianBlur(
        sideways - sideways.mean(1, keepdims=True), (0, 0), 12, sigmaY=2, borderType=cv2.BORDER_REPLICATE
    )
    lasting, passing = smooth.mean(0).std() + 0.03, (smooth - smooth.mean(0)).std() + 0.02
    # Jitter is only sideways, so the camera's shake can be told from how the picture moves up and down.
    shake = np.diff(np.median(rows, 1), min(fields - 1, 2)).std() / 2 + _LEAST_SHAKE
    whole = lines * (np.arange(lines) == 0)
    return [
        (_covariance(fields, _LASTING_FIELDS), lasting**2 * _spectrum(lines, _LASTING_LINES)),
        (
            _covariance(fields, _PASSING_FIELDS),
            passing**2 * _spectrum(lines, _PASSING_LINES) + _LIMBS**2 * _spectrum(lines, _LIMB_LINES),
        ),
        (_covariance(fields, _PAN_FIELDS), _PAN**2 * whole),
        (np.eye(fields), (_TREMBLE**2 * _spectrum(lines, _TREMBLE_LINES)) * (whole == 0) + (2 * shake) ** 2 * whole),
    ]


def likeliest_shifts(moves: Sequence[LineMoves]) -> Array:
    """Return the shift of each line of each field, as (fields, lines). There is one more field than there are moves."""
    sideways, rows, variance = (
        np.array(each, float) for each in zip(*(vars(move).values() for move in moves), strict=True)
    )
    fields, lines = sideways.shape
    from scipy import fft  # slow to import, and most jobs repair nothing

    above, share = np.divmod(rows.clip(0, lines - 1.001), 1)
    above = above.astype(int) + lines * np.arange(fields)[:, None]
    jitter = (line_to_line(moves) ** 2 + 1e-4) * (1 + _WAVY**2 * _spectrum(lines, _WAVE_LINES))
    scene, noise = _scene_motion(sideways, rows), _MEASUREMENT_ERROR * variance + _LEAST_ERROR
    scale = (2 * jitter + sum(covariance.mean(0).sum() * part for covariance, part in scene) + np.median(noise)) ** -0.5

    def moves_of(shifts: Array) -> Array:
        return np.asarray(shifts[1:] - (1 - share) * shifts.flat[above] - share * shifts.flat[above + 1])

    def shifts_of(weights: Array) -> Array:
        """Apply the adjoint of `moves_of`, and then the jitter's covariance."""
        shifts = np.vstack([np.zeros(lines), weights])
        for places, part in (above, 1 - share), (above + 1, share):
            shifts -= np.bincount(places.ravel(), (part * weights).ravel(), shifts.size).reshape(shifts.shape)
        return np.asarray(fft.idct(jitter * fft.dct(shifts, norm="ortho"), norm="ortho"))

    def covariance_times(scaled: Array) -> Array:
        weights = fft.idct(cosines := scale * scaled, norm="ortho")
        of_jitter = fft.dct(moves_of(shifts_of(weights)) + noise * weights, norm="ortho")
        return np.asarray(scale * (of_jitter + sum(covariance @ cosines * part for covariance, part in scene)))

    measured = floats(scale * fft.dct(sideways - np.median(sideways), norm="ortho"))
    solution = conjugate_gradients(covariance_times, measured, np.zeros_like(measured), _ITERATIONS)
    return shifts_of(fft.idct(scale * solution, norm="ortho"))
