"""Even out exposure that changes from frame to frame, and differs across the frame too.

The gain between each pair of neighbours is fitted as a smooth surface. Chained, those give every nearby frame's gain
against this one, and a straight line through them gives the exposure that it should have had. A fade is such a line, so
it stays. No frame is changed by much more than the flicker round it, so a lamp that comes on stays too.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.motion import estimate_flow
from vsr_cli.operators.warp import follow
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.stages.repair.alignment import points_inside
from vsr_cli.stages.repair.base import FilmRepair
from vsr_cli.stages.samples import Runs

_SIDE = 72  # pixels on the short side of the copies that are compared
_FLOOR = 6.0  # levels added above black, so that a ratio means something in the shadows too
_NODES = 9, 12  # of the grid on which gains are chained
_NONE, _PLAIN = 0.004, 0.009  # changes of gain between which flicker comes to be repaired
_DOUBT = 3.0  # times the variance that flicker alone would give a slope
_LARGEST_STEP = 5.0  # times the measured flicker: a step beyond this is the scene's own


@cache
def _surfaces(shape: Shape) -> Array:
    """Return the polynomials that a gain is made of, as (terms, height, width). The first is constant."""
    down, across = (np.polynomial.legendre.legvander((np.arange(n) + 0.5) / n * 2 - 1, 3).T for n in shape)
    return np.array([np.outer(down[i], across[j]) for i in range(4) for j in range(4) if i + j <= 4])


def _small(frame: Frame) -> Array:
    def shrink() -> Array:
        step = max(min(frame.planes[0].shape) // _SIDE, 1)
        return cv2.resize(frame.planes[0], None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)

    return frame.measure("small copy", shrink)


def _log_gain(earlier: Array, later: Array, black: float) -> Array:
    """Fit the logarithm of the gain from one small frame to the next, on the grid of nodes."""
    before, after = (np.maximum(luma - black, 0) + np.float32(_FLOOR) for luma in (earlier, later))
    flow = estimate_flow(after, before * np.float32(after.mean() / before.mean()))
    before, after = (floats(cv2.GaussianBlur(luma, (0, 0), 1)) for luma in (follow(before, flow), after))
    ratio, slope = np.log(after / before), cv2.magnitude(cv2.Sobel(after, -1, 1, 0), cv2.Sobel(after, -1, 0, 1)) / 8
    # Edges are less sure, since they may be misaligned; bars and burnt-out skies do not flicker at all.
    trust = np.square(after - _FLOOR) / (1 + np.square(0.3 * slope)) * (points_inside(flow) > 0)
    trust *= np.maximum(before, after) - _FLOOR + black < 250
    terms, ratio, trust = _surfaces(shape_of(after))[:, ::2, ::2], ratio[::2, ::2].ravel(), trust[::2, ::2].ravel()
    terms, trust = terms.reshape(len(terms), -1), trust / (trust.mean() + 1e-6)
    fitted = np.zeros(len(terms))
    fitted[0] = np.median(ratio[trust > 0.1]) if (trust > 0.1).any() else 0
    stiffness = np.diag([1e-6, *[1e-3 * len(ratio)] * (len(terms) - 1)])
    for _ in range(5):
        residual = (ratio - fitted @ terms) * np.sqrt(trust)
        spread = 2.5 * np.median(np.abs(residual[trust > 0.1])) + 1e-3 if (trust > 0.1).any() else 1
        weighted = terms * (trust / np.square(1 + np.square(residual / spread)))
        fitted = np.linalg.solve(weighted @ terms.T + stiffness, weighted @ ratio)
    return np.tensordot(fitted, _surfaces(_NODES), 1)


def _amount(steps: Array) -> float:
    """Return the σ of the gain's flicker, from the logarithms of its steps. Slow changes count for nothing."""
    bends = np.sqrt(np.square(np.diff(steps, axis=0)).mean((1, 2)))
    if len(bends) < 2:
        return 0.0
    return float(np.minimum(bends, 3 * np.median(bends)).mean() / np.sqrt(5))  # a cut or a lamp must not count for much


class Flicker(FilmRepair):
    """Multiplies each frame's luma by a smooth gain."""

    kind, reach, cost_where_needed = "flicker", 15, 0.02
    is_slow_to_judge = False
    keeps = Measurement.CUT | Measurement.FLOW | Measurement.SOFTNESS

    def _steps(self, frames: Sequence[Frame]) -> Array:
        def step(earlier: Frame, later: Frame) -> Array:
            return later.measure("gain", lambda: _log_gain(_small(earlier), _small(later), self.setup.format.black))

        return np.array([step(*pair) for pair in pairwise(frames)]).reshape(-1, *_NODES)

    def evidence(self, scenes: Runs) -> float:
        return float(np.median([_amount(self._steps(scene)) for scene in scenes])) / _PLAIN

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes, steps = window[position].planes, self._steps(window)
        amount = _amount(steps)
        if not (share := float(np.interp(amount * self.boldness, (_NONE, _PLAIN), (0, 1)))):
            return planes
        # Frames beyond a step that is too large for flicker were lit otherwise, and are left out.
        sizes = np.sqrt(np.square(steps - np.median(steps, 0)).mean((1, 2)))
        lighting = np.cumsum([0, *(sizes > _LARGEST_STEP * np.sqrt(2) * amount * self.boldness)])
        alike = np.flatnonzero(lighting == lighting[position])
        levels = np.cumsum([np.zeros(_NODES), *steps], 0)
        gain = _steady_gain(np.exp(levels[alike] - levels[position]), alike - position, self.reach)
        limit = _LARGEST_STEP * amount * self.boldness
        gain = floats(np.exp(share * np.log(np.maximum(gain, 1e-3)).clip(-limit, limit)))
        gain = cv2.resize(gain, planes[0].shape[::-1], interpolation=cv2.INTER_CUBIC)
        black = np.float32(self.setup.format.black)
        lit = np.maximum(planes[0] - black, 0)  # black itself stays, so bars and the gate do not begin to flicker
        return [planes[0] + (gain - 1) * (lit + np.minimum(lit, _FLOOR)), *planes[1:]]


def _steady_gain(gains: Array, times: Array, reach: int) -> Array:
    """Return the value at time 0 of a straight line through the gains.

    Flicker alone gives such a line a small slope by chance, so a slope that is no larger than that is set to zero.
    """
    weights = np.exp(-0.5 * np.square(times / reach))
    weights /= weights.sum()
    middle, mean = weights @ times, np.tensordot(weights, gains, 1)
    spread = weights @ np.square(times - middle)
    if not spread:
        return mean
    slope = np.tensordot(weights * (times - middle) / spread, gains, 1)
    scatter = gains - mean - np.multiply.outer(times - middle, slope)
    believed = np.zeros_like(slope)
    # The whole frame's slope is judged apart from how it differs across the frame, which is far less noisy.
    for part in (
        lambda values: values.mean((-2, -1), keepdims=True),
        lambda values: values - values.mean((-2, -1), keepdims=True),
    ):
        chance = np.square(part(scatter)).mean() / (len(times) * spread)
        believed += part(slope) * max(1 - _DOUBT * chance / (np.square(part(slope)).mean() + 1e-12), 0)
    return np.asarray(mean - middle * believed)
