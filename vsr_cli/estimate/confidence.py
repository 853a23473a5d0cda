"""Occlusion and motion-error weights for another frame's pixels, by a forward-backward check."""

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import chain
from vsr_cli.operators.warp import follow

_LOW_PASS = 0.9  # σ in pixels; enough to remove aliasing from a difference
_ROUND_TRIP = 0.8  # pixels
_FLOOR = 7.0  # the squared difference that is always allowed
_NOISE = 0.8  # what is added to that for each unit of the noise's variance
_SLOPE = 0.04  # and for each unit of local detail


def confidence(frame: Array, reference: Array, flow: Array, back: Array, sigma: float) -> Array:
    """Return a weight from 0 to 1 for each pixel of `frame`.

    `flow` leads from it to `reference`, and `back` returns.

    Occlusion shows as a flow that does not come back to its start, and wrong motion as a difference in the low
    frequencies. The plain difference would not do: most of it is aliasing, which is the very detail to recover.
    """
    missed = cv2.transform(cv2.pow(chain(flow, back), 2), np.ones((1, 2)) / _ROUND_TRIP**2)
    difference = cv2.GaussianBlur(frame - follow(reference, flow, cv2.INTER_CUBIC), (0, 0), _LOW_PASS)
    detail = frame - cv2.blur(frame, (3, 3))
    allowed = cv2.blur(detail * detail, (5, 5)) * _SLOPE + (_FLOOR + _NOISE * sigma**2)
    wrong = cv2.blur(difference * difference, (5, 5)) / allowed
    return 1 / (1 + wrong * wrong + missed * missed)
