"""Make the picture that lies between two others in time.

Every place of the new picture has three possible motions: the forward flow carried to the new time, the backward flow
carried likewise, and none. Both pictures are read along each, and each counts by how well its two readings agree. Paths
are curves, bent by the acceleration that the pictures before and after show, as in the quadratic interpolation of Xu,
Siyao, Sun, Yin and Yang (2019).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from operator import itemgetter

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.fixed import opacity
from vsr_cli.operators.warp import add_warped, follow, padded_for_warping
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.stages.repair.alignment import points_inside

_COMPARED_OVER = 2.0  # σ in pixels of the area over which two readings are compared
_STIFFNESS = 0.15  # of the flow; less than usual, since shrinking has averaged the noise away
_AGREEING = 2.0  # levels of mismatch that are only noise
_STILLNESS = 0.3  # what no motion counts for, beside a flow whose readings agree as well
_HIDDEN = 0.001  # the weight of a reading that shows nothing of the place
_DOUBTFUL = 20.0  # levels of mismatch at which an acceleration counts for half
_ONE_SIDED = 0.6  # the share of an acceleration that is believed when only one side of the gap shows it
_TORN = 33.0, 43.0  # levels of mismatch over which a blend would show two outlines, and gives way to the nearer picture
_RELIT = 2.0  # levels by which the mean must change before the light is taken to have changed
_COARSE = 4  # pixels a side of the cells in which that is judged
_LOST, _MOSTLY_LOST = 14.0, 0.3  # levels of mismatch, and the share of the frame, at which motion cannot be followed


def _blurred(values: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(values, (2 * round(2 * sigma) + 1,) * 2, sigma)


def _resized(plane: Array, shape: Shape) -> Array:
    return plane if plane.shape == shape else cv2.resize(plane, shape[::-1])


def _flow_planes(flow: Array, shape: Shape) -> list[Array]:
    """Return a flow on another grid, as a plane for x and one for y."""
    zooms = shape[1] / flow.shape[1], shape[0] / flow.shape[0]
    return [_resized(plane * np.float32(zoom), shape) for plane, zoom in zip(cv2.split(flow), zooms, strict=True)]


def _flow(frame: Frame, other: Frame) -> Array:
    return frame.flow_to(other, stiffness=_STIFFNESS)


def _unexplained(frame: Frame, other: Frame) -> float:
    """Return the mean mismatch that is left once the flow between two frames has been followed."""
    return float(cv2.absdiff(frame.planes[0], follow(other.planes[0], _flow(frame, other))).mean())


def _carried(flow: Array, share: float) -> Array:
    """Return the flow that passes through each place once that share of its way has been gone."""
    return follow(flow, -share * follow(flow, -share * flow, cv2.INTER_NEAREST))


def _acceleration(frame: Frame, before: Frame, after: Frame) -> Array:
    """Return the acceleration of each place of a frame, in pixels a second squared. It is zero where it is unsure."""

    def measure() -> Array:
        pairs = [(other, _flow(frame, other)) for other in (before, after)]
        total = np.add(*(flow / abs(float(other.time.start - frame.time.start)) for other, flow in pairs))
        mismatch = np.add(*(cv2.absdiff(frame.planes[0], follow(other.planes[0], flow)) for other, flow in pairs))
        trust = 1 / (1 + np.square(_blurred(mismatch, 1.5) / _DOUBTFUL))
        smooth = _blurred(total * cv2.merge([trust] * 2), 2) / cv2.merge([_blurred(trust, 2) + 0.03] * 2)
        return floats(smooth * (2 / float(after.time.start - before.time.start)))

    return frame.measure("acceleration", measure)


@dataclass(frozen=True)
class _Way:
    """One motion that each place may have. Its first two fields have an entry for each end of the gap."""

    flows: Sequence[Array | None]
    visible: Sequence[Array]
    mismatch: Array
    weight: Array


@dataclass(frozen=True)
class _Reading:
    """One way of reading a picture, on the grid of the small copies."""

    side: int
    """0 for the earlier picture, and 1 for the later."""
    flow: Array | None
    weight: Array


@dataclass(frozen=True)
class Gap:
    """The time between two pictures of one scene. Its frames are small copies of the luma."""

    before: Frame | None
    earlier: Frame
    later: Frame
    after: Frame | None
    fixed: Array | None
    """The mask of the bars and the lettering that either picture has. They hide the scene, and are not followed."""

    def evenly_lit(self) -> "Gap":
        """Return this gap with the duller end matched to the other, if the light changes, as in a fade or a flash."""
        ends = self.earlier, self.later
        means, spreads = np.array([cv2.meanStdDev(end.planes[0]) for end in ends]).reshape(2, 2).T.tolist()
        if abs(means[0] - means[1]) < _RELIT or min(spreads) < 1:
            return self
        mean, spread = max(zip(means, spreads, strict=True), key=itemgetter(1))
        first, second = (
            Frame([(end.planes[0] - own_mean) * (spread / own_spread) + mean], time=end.time)
            for end, own_mean, own_spread in zip(ends, means, spreads, strict=True)
        )
        # A bright thing that comes into view changes the mean too.
        is_better = _unexplained(first, second) < 0.9 * _unexplained(*ends)
        return Gap(None, first, second, None, self.fixed) if is_better else self

    def _bend(self, motion: Array, share: float) -> Array:
        """Return how far a curved path lags behind the straight one, at that share of the gap."""
        sides = []
        if self.before:
            sides.append((2 - share, follow(_acceleration(self.earlier, self.before, self.later), -share * motion)))
        if self.after:
            sides.append((1 + share, follow(_acceleration(self.later, self.earlier, self.after), (1 - share) * motion)))
        scale = share * (1 - share) / 2 * float(self.later.time.start - self.earlier.time.start) ** 2
        if len(sides) == 2:
            return cv2.addWeighted(sides[0][1], scale * sides[0][0] / 3, sides[1][1], scale * sides[1][0] / 3, 0)
        return sides[0][1] * np.float32(_ONE_SIDED * scale) if sides else np.zeros_like(motion)

    @cached_property
    def _overlay(self) -> Array:
        """Return how much of each pixel of the small copies is hidden by what is fixed."""
        if self.fixed is None:
            return np.zeros_like(self.earlier.planes[0])
        share = np.minimum(2 * opacity(self.fixed, shape_of(self.earlier.planes[0])), 1)
        return cv2.dilate(share, np.ones((3, 3), np.uint8))  # a reading beside it would take in some of it

    def _ways(self, share: float) -> list[_Way]:
        """Return the three motions that each place may have."""
        first, second, overlay = self.earlier.planes[0], self.later.planes[0], self._overlay
        forward = _carried(_flow(self.earlier, self.later), share)
        backward = -_carried(_flow(self.later, self.earlier), 1 - share)
        bend, ways = self._bend((forward + backward) / 2, share), []
        for motion in follow(forward, bend), follow(backward, bend):
            flows = bend - share * motion, bend + (1 - share) * motion
            # A reading is of no use if it falls outside the frame, or on something fixed that hides the scene.
            visible = [floats(points_inside(flow) > 0) for flow in flows]
            if self.fixed is not None:
                visible = [seen * (1 - follow(overlay, flow)) for seen, flow in zip(visible, flows, strict=True)]
            visible = [seen + np.float32(_HIDDEN) for seen in visible]
            mismatch = _blurred(cv2.absdiff(follow(first, flows[0]), follow(second, flows[1])), _COMPARED_OVER)
            usable = np.square(np.maximum(*visible))
            ways.append(_Way(flows, visible, mismatch, usable / np.square(mismatch + _AGREEING)))
        mismatch = _blurred(cv2.absdiff(first, second), _COMPARED_OVER)
        everywhere = [np.ones_like(first)] * 2
        return [*ways, _Way((None, None), everywhere, mismatch, _STILLNESS / np.square(mismatch + _AGREEING))]

    def _fallback(self, nearer: int, flow: Array | None, mismatch: Array) -> _Reading:
        """Return a reading of the nearer picture alone, for the places where a limb would be torn or doubled.

        It covers all round such a place, and its flow is so smooth that whatever it shows keeps its shape.
        """
        assert flow is not None
        size = [max(side // _COARSE, 1) for side in mismatch.shape[::-1]]
        coarse_mismatch, coarse_flow = (
            cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (mismatch, flow)
        )
        torn = np.interp(_blurred(coarse_mismatch, 1), _TORN, (0, 1))
        weight = np.minimum(1.2 * _blurred(cv2.dilate(floats(torn), np.ones((5, 5), np.uint8)), 1), 1)
        return _Reading(
            nearer, *(cv2.resize(each, mismatch.shape[::-1]) for each in (_blurred(coarse_flow, 2.5), weight))
        )

    def _readings(self, share: float) -> list[_Reading] | None:
        """Return how to read the two pictures for that moment, or None if the motion cannot be followed."""
        ways = self._ways(share)
        total = sum(way.weight for way in ways)
        mismatch = floats(sum(way.weight * way.mismatch * np.minimum(*way.visible) for way in ways) / total)
        if (mismatch[::4, ::4] > _LOST).mean() > _MOSTLY_LOST * (1 - self._overlay.mean()):
            return None
        nearer = int(share > 0.5)
        fallback = self._fallback(nearer, ways[nearer].flows[nearer], mismatch)
        readings = [fallback] if fallback.weight.any() else []
        for way in ways:
            sides = (1 - share) * way.visible[0], share * way.visible[1]
            scale = (1 - fallback.weight) * way.weight / (total * (sides[0] + sides[1]))
            readings += [_Reading(side, way.flows[side], floats(scale * sides[side])) for side in (0, 1)]
        return readings

    def picture(self, pictures: Sequence[Planes], share: float) -> Planes:
        """Return the picture at that share of the gap, given the planes at its two ends, at any size.

        What is fixed is left for the caller to lay over it.
        """
        if (readings := self._readings(share)) is None:
            return pictures[share > 0.5]
        results = [np.zeros(plane.shape, np.float32) for plane in pictures[0]]
        padded = [[padded_for_warping(plane) for plane in planes] for planes in pictures]
        # Planes of one size share their flows and weights.
        for shape, reading in product(dict.fromkeys(map(shape_of, results)), readings):
            weight = _resized(reading.weight, shape)
            flow = None if reading.flow is None else _flow_planes(reading.flow, shape)
            for index in (index for index, result in enumerate(results) if result.shape == shape):
                if flow is None:
                    cv2.accumulateProduct(pictures[reading.side][index], weight, results[index])
                else:
                    add_warped(padded[reading.side][index], flow, weight, results[index])
        return results
