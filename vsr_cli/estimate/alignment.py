"""Align the shots of a burst, which mostly differ by one motion of the whole picture."""

import contextlib

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.cuts import is_cut, thumbnail
from vsr_cli.estimate.motion import estimate_flow, invert, refine_flow
from vsr_cli.operators.warp import follow, pixel_grid

Motion = tuple[Array, Array]  # from a shot to the reference, and back
_MOST_FOR_ECC = 1_500_000  # pixels; with more, the fit to the flow is already finer than it can matter
_PURE_SHIFT = 0.2  # pixels within which a homography is taken for a shift, which has fewer numbers to get wrong


def known_shift(shape: Shape, down: float, right: float) -> Motion:
    """Return the motion of a shot whose pixels lie that far down and to the right of the reference's."""
    flow = floats(np.broadcast_to([right, down], (*shape, 2)))
    return flow, -flow


def align(shot: Array, reference: Array) -> Motion | None:
    """Return the flow from a shot to the reference and back, or None if the shot does not show the same scene.

    One homography is far less noisy than a dense flow, so the flow is kept only where something moved by itself.
    """
    shape = shape_of(shot)
    if min(shape) < 16:
        return known_shift(shape, 0, 0)
    warp = _fit(_dense(shot, reference))
    if shot.size <= _MOST_FOR_ECC:
        warp = _polish(shot, reference, warp, cv2.MOTION_HOMOGRAPHY)
        shift = _flow_of(warp, shape)
        if shift.std((0, 1)).max() < _PURE_SHIFT / 2:
            warp = np.eye(3)
            warp[:2, 2] = shift.mean((0, 1))
            warp[:2] = _polish(shot, reference, warp[:2], cv2.MOTION_TRANSLATION)
    whole = _flow_of(warp, shape)
    local_motion = _dense(shot, reference, whole) - whole
    size = cv2.blur(cv2.magnitude(*cv2.split(cv2.blur(local_motion, (9, 9)))), (9, 9))
    flow = whole + local_motion * np.clip(size / 0.3 - 1, 0, 1)[..., None]
    covered = follow(np.pad(np.ones((shape[0] - 2, shape[1] - 2), np.float32), 1), whole) > 0.5
    seen = np.where(covered, follow(reference, whole), shot)
    if covered.mean() < 0.4 or is_cut(thumbnail(seen), thumbnail(shot)):
        return None
    return flow, _flow_of(np.linalg.inv(warp), shape) + invert(flow - whole)


def _dense(shot: Array, reference: Array, guess: Array | None = None) -> Array:
    """Return the dense flow to the reference, searching only after the larger part of the motion has been taken out."""
    if guess is None:
        shape = shape_of(shot)
        small = [
            cv2.resize(p, None, fx=(f := min(512 / max(shape), 1)), fy=f, interpolation=cv2.INTER_AREA)
            for p in (shot, reference)
        ]
        (right, down), strength = cv2.phaseCorrelate(
            small[0], small[1], cv2.createHanningWindow(small[0].shape[::-1], cv2.CV_32F)
        )
        guess = known_shift(shape, *((down / f, right / f) if strength > 0.1 else (0, 0)))[0]
    moved = follow(reference, guess, cv2.INTER_CUBIC)
    return refine_flow(shot, reference, guess + estimate_flow(shot, moved))


def _fit(flow: Array) -> Array:
    """Fit a homography to a flow, ignoring whatever moved by itself."""
    step = max(round(np.sqrt(flow.size / 8000)), 1)
    points = pixel_grid(*flow.shape[:2])[::step, ::step].reshape(-1, 2)
    warp, _ = cv2.findHomography(points, points + flow[::step, ::step].reshape(-1, 2), cv2.RANSAC, 0.75)
    return np.eye(3) if warp is None or abs(np.linalg.det(warp)) < 0.1 else warp


def _polish(shot: Array, reference: Array, warp: Array, kind: int) -> Array:
    """Refine a warp by maximising the correlation of the two pictures (ECC). It is kept as it is if that fails."""
    with contextlib.suppress(cv2.error):  # it does not converge on blank or unrelated pictures
        enough = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 1e-6
        better = cv2.findTransformECC(
            shot, reference, floats(warp).copy(), kind, enough, np.ones(shot.shape, np.uint8), 5
        )[1]
        if np.isfinite(better).all() and np.abs(better - warp)[:2, 2].max() < 1:  # further, a moving object pulled it
            return better
    return warp


def _flow_of(warp: Array, shape: Shape) -> Array:
    places = pixel_grid(*shape)
    return cv2.perspectiveTransform(places, warp) - places
