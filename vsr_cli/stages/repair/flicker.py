"""Even out exposure and colour that change from frame to frame. Exposure may differ across the frame too.

The gain between each pair of neighbours is fitted as a smooth surface. Chained, those give every nearby frame's gain
against this one, and a straight line through them gives the exposure that it should have had. A fade is such a line, so
it stays. No frame is changed by much more than the flicker round it, so a lamp that comes on stays too.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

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
_COLOUR_SCALES = 4, 0.5, 0.5  # times those, for the saturation and for each tint
_DOUBT = 3.0  # times the variance that flicker alone would give a slope
_LARGEST_STEP = 5.0  # times the measured flicker: a step beyond this is the scene's own


@cache
def _surfaces(shape: Shape) -> Array:
    """Return the polynomials that a gain is made of, as (terms, height, width). The first is constant."""
    down, across = (np.polynomial.legendre.legvander((np.arange(n) + 0.5) / n * 2 - 1, 3).T for n in shape)
    return np.array([np.outer(down[i], across[j]) for i in range(4) for j in range(4) if i + j <= 4])


def _small(frame: Frame, channels: int) -> Planes:
    def shrink() -> Planes:
        step = max(min(frame.planes[0].shape) // _SIDE, 1)
        size = [side // step for side in frame.planes[0].shape[::-1]]
        return [cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in frame.planes[:channels]]

    return frame.measure("small copy", shrink)


class _Step(NamedTuple):
    """How the light changes from one frame to the next."""

    gain: Array
    """Its logarithm, on the grid of nodes."""
    colour: Array
    """The logarithm of the saturation's gain, and then how far each chroma moves for each level of luma."""


def _robust_fit(terms: Array, values: Array, trust: Array, stiffness: Array) -> Array:
    """Return the weights of the terms that best give the values, whatever a few of them say."""
    fitted, is_trusted = np.zeros(len(terms)), trust > 0.1
    residual = values - np.median(values[is_trusted]) if is_trusted.any() else values
    for _ in range(5 * is_trusted.any()):
        spread = 2.5 * np.median(np.abs((residual := residual * np.sqrt(trust))[is_trusted])) + 1e-3
        weighted = terms * (trust / np.square(1 + np.square(residual / spread)))
        fitted = np.linalg.solve(weighted @ terms.T + np.diag(stiffness), weighted @ values)
        residual = values - fitted @ terms
    return fitted


def _step_between(earlier: Planes, later: Planes, black: float) -> _Step:
    """Fit the change of light from one small frame to the next."""
    before, after = (np.maximum(planes[0] - black, 0) + np.float32(_FLOOR) for planes in (earlier, later))
    flow = estimate_flow(after, before * np.float32(after.mean() / before.mean()))
    before, after = (floats(cv2.GaussianBlur(luma, (0, 0), 1)) for luma in (follow(before, flow), after))
    slope = cv2.magnitude(cv2.Sobel(after, -1, 1, 0), cv2.Sobel(after, -1, 0, 1)) / 8
    # Edges are less sure, since they may be misaligned; bars and burnt-out skies do not flicker at all.
    trust = np.square(after - _FLOOR) / (1 + np.square(0.3 * slope)) * (points_inside(flow) > 0)
    trust = (trust * (np.maximum(before, after) - _FLOOR + black < 250))[::2, ::2].ravel()
    trust /= trust.mean() + 1e-6
    terms = _surfaces(shape_of(after))[:, ::2, ::2].reshape(-1, len(trust))
    stiffness = np.array([1e-6, *[1e-3 * len(trust)] * (len(terms) - 1)])
    gain = np.tensordot(
        _robust_fit(terms, np.log(after / before)[::2, ::2].ravel(), trust, stiffness), _surfaces(_NODES), 1
    )
    if len(later) == 1:
        return _Step(gain, np.zeros(3))
    old, new = (
        np.concatenate([((plane - 128) / after)[::2, ::2].ravel() for plane in planes])
        for planes in ([follow(plane, flow) for plane in earlier[1:]], later[1:])
    )
    # Saturation is measured about the mean colour, or it could not be told from a tint.
    both = ((old + new) / 2).reshape(2, -1)
    terms = np.vstack([(both - both.mean(1, keepdims=True)).ravel(), np.eye(2).repeat(len(trust), 1)])
    return _Step(gain, _robust_fit(terms, new - old, np.tile(trust, 2), np.array([3e-5 * len(trust), 1e-6, 1e-6])))


def _amount(steps: Array) -> float:
    """Return the σ of the gain's flicker, from the logarithms of its steps. Slow changes count for nothing."""
    if len(steps) < 3:
        return 0.0
    bends = np.sqrt(np.square(np.diff(steps, axis=0)).mean((1, 2)))
    return float(np.minimum(bends, 3 * np.median(bends)).mean() / np.sqrt(5))  # a cut or a lamp must not count for much


class Flicker(FilmRepair):
    """Multiplies each frame's luma by a smooth gain, and gives its chroma a steady saturation and white balance."""

    kind, reach, cost_where_needed = "flicker", 15, 0.02
    is_slow_to_judge = False
    keeps = Measurement.CUT | Measurement.FLOW | Measurement.SOFTNESS

    def _steps(self, frames: Sequence[Frame]) -> list[_Step]:
        channels, black = self.setup.format.pix_fmt.channels, self.setup.format.black

        def step(earlier: Frame, later: Frame) -> _Step:
            return later.measure(
                "gain", lambda: _step_between(_small(earlier, channels), _small(later, channels), black)
            )

        # From the last, since another thread is at work on the earlier ones.
        return [step(*pair) for pair in reversed([*pairwise(frames)])][::-1]

    def evidence(self, scenes: Runs) -> float:
        return float(np.median([_amount(np.array([step.gain for step in self._steps(s)])) for s in scenes])) / _PLAIN

    def _correction(self, steps: Array, position: int, scale: float = 1) -> Array | None:
        """Return the logarithm of the gain that steadies one frame, or None if the steps show no flicker.

        `scale` says how much more than an exposure's they must flicker to be seen.
        """
        amount = _amount(steps)
        if not (share := float(np.interp(amount * self.boldness / scale, (_NONE, _PLAIN), (0, 1)))):
            return None
        # Frames beyond a step that is too large for flicker were lit otherwise, and are left out.
        sizes = np.sqrt(np.square(steps - np.median(steps, 0)).mean((1, 2)))
        lighting = np.cumsum([0, *(sizes > _LARGEST_STEP * np.sqrt(2) * amount * self.boldness)])
        alike = np.flatnonzero(lighting == lighting[position])
        levels = np.cumsum([np.zeros_like(steps[0]), *steps], 0)
        gain = _steady_gain(np.exp(levels[alike] - levels[position]), alike - position, self.reach)
        limit = _LARGEST_STEP * amount * self.boldness
        return np.asarray(share * np.log(np.maximum(gain, 1e-3)).clip(-limit, limit))

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        given, steps = window[position].planes, self._steps(window)
        gain = self._correction(np.array([step.gain for step in steps]), position)
        colours = np.array([step.colour for step in steps]).reshape(-1, 3, 1, 1).swapaxes(0, 1)
        saturation, *tints = (
            self._correction(*task) for task in zip(colours, [position] * 3, _COLOUR_SCALES, strict=True)
        )
        if all(each is None for each in (gain, saturation, *tints)):
            return given
        # Black itself stays, so bars and the gate do not begin to flicker.
        planes, lit = list(given), np.maximum(given[0] - np.float32(self.setup.format.black), 0)
        lit += np.minimum(lit, _FLOOR)
        if gain is not None:
            change = cv2.resize(floats(np.expm1(gain)), lit.shape[::-1], interpolation=cv2.INTER_CUBIC)
            planes[0] = planes[0] + change * lit
        for index, tint in enumerate(tints, 1):
            if saturation is not None or tint is not None:
                small = cv2.resize(lit, planes[index].shape[::-1], interpolation=cv2.INTER_AREA)
                more, colour = np.expm1(0 if saturation is None else saturation).item(), planes[index] - 128
                shift = (0 if tint is None else tint.item()) - more * float(colour.mean() / (small.mean() + 1))
                planes[index] = planes[index] + more * colour + shift * small
        return planes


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
