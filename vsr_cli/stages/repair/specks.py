"""Find the patches of one picture that neither of its neighbours has, and paint one over."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.tiles import Region
from vsr_cli.operators.warp import follow
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.pipeline.windows import flow_between
from vsr_cli.stages.repair.alignment import brightness_offset, points_inside, two_neighbours, typical

_SQUARE = np.ones((3, 3), np.uint8)
_FAINTEST = 4.0  # levels by which a speck must stand out, however clean the film
_ABOVE_GRAIN, _ABOVE_MISMATCH = 2.0, 2.5  # and times the grain, and what is unexplained round it
# Its mean contrast, as a multiple of how far the neighbours disagree there. With both on one side of the picture, they
# agree on whatever a moving thing has uncovered, so more is asked.
_BETWEEN_NEIGHBOURS, _BESIDE_NEIGHBOURS = 2.6, 5.5
_LARGEST_AREA = 0.004  # of the frame's area; anything larger is likelier to be a limb or a bird
_MARGIN = 8  # pixels round a speck on which it is judged
MOST_SPECKS = 250  # specks in one picture; the strongest are taken
_PROMISING, _BENDS_THE_FLOW = 0.25, 12  # the certainty, and the area, from which a speck is aligned a second time


@dataclass(frozen=True)
class Speck:
    """A candidate for dirt."""

    box: Region
    """It starts on a chroma sample, and has a margin."""
    mask: Array
    flows: Sequence[Array]
    """To the two neighbours, within the box."""
    centre: complex
    area: int
    level: float
    """Its luma where it differs most from the neighbours."""
    certainty: float
    """Above 1 if it passes every test."""
    luma_change: Array | None = None
    """What must be added to the box to remove it, if the network has said."""


def box_round(left: int, top: int, width: int, height: int) -> Region:
    """Return the box in which a speck with those bounds is judged and painted over."""
    rows = slice(max(top - _MARGIN, 0) // 4 * 4, top + height + _MARGIN)
    return rows, slice(max(left - _MARGIN, 0) // 4 * 4, left + width + _MARGIN)


def _smoothed(frame: Frame) -> Array:
    return frame.measure("smoothed", lambda: cv2.GaussianBlur(frame.planes[0], (3, 3), 0.7))


def _differences(luma: Array, first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return how far the luma lies beyond both neighbours and beyond their nearby pixels, and how they differ."""
    low, high = cv2.min(first, second), cv2.max(first, second)
    # Motion is never followed exactly, so a speck must also stand out from the pixels beside the aligned ones.
    excess = cv2.max(luma - cv2.dilate(high, _SQUARE), cv2.erode(low, _SQUARE) - luma)
    return luma - cv2.min(cv2.max(luma, low), high), excess, high - low


def from_surroundings(flow: Array, mask: Array) -> Array:
    """Return the flow in a box as it would be without the speck, round which it bends."""
    outside = floats(cv2.dilate(mask, _SQUARE, iterations=3) == 0) + 1e-4
    smooth = cv2.GaussianBlur(np.dstack([flow * outside[..., None], outside]), (0, 0), 4)
    return floats(smooth[..., :2] / smooth[..., 2:])


def _read_box(plane: Array, corner: tuple[int, int], flow: Array) -> Array:
    """Return a plane where the flow of a box with that top left corner points."""
    y, x = np.indices(flow.shape[:2], np.float32)
    places = x + corner[1] + flow[..., 0], y + corner[0] + flow[..., 1]
    return cv2.remap(plane, *places, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def find_specks(window: Sequence[Frame], position: int, boldness: float) -> list[Speck]:
    """Return the candidates in one picture of a window."""
    if not (others := two_neighbours(window, position)):
        return []
    luma, *near = (_smoothed(window[index]) for index in (position, *others))
    flows = [flow_between(window, position, other) for other in others]
    moved = [follow(plane, flow, cv2.INTER_CUBIC) for plane, flow in zip(near, flows, strict=True)]
    offsets = [brightness_offset(luma, plane) for plane in moved]
    spike, excess, apart = _differences(luma, moved[0] + offsets[0], moved[1] + offsets[1])
    threshold = (_FAINTEST + _ABOVE_GRAIN * typical(apart)) / boldness
    allowed = (_BETWEEN_NEIGHBOURS if min(others) < position < max(others) else _BESIDE_NEIGHBOURS) / boldness

    def certainty(inside: Array, spike: Array, excess: Array, apart: Array) -> float:
        around, disagreement = cv2.dilate(inside.view(np.uint8), _SQUARE) == 0, float(apart.mean())
        mismatch = disagreement / 2 + 2 * float(np.abs(spike[around]).sum()) / max(int(around.sum()), 1)
        above_surroundings = float(excess[inside].max()) / (threshold + _ABOVE_MISMATCH * mismatch / boldness)
        return min(above_surroundings, abs(float(spike[inside].mean())) / (allowed * disagreement + 1e-3))

    candidates = (np.abs(spike) > 0.6 * threshold + 0.5 * apart).view(np.uint8)
    candidates &= points_inside(flows[0]) | points_inside(flows[1])
    _, labels, boxes, centres = cv2.connectedComponentsWithStats(candidates)
    seeds = (excess > threshold) & (candidates > 0)
    strengths, specks = np.bincount(labels[seeds].astype(np.intp), excess[seeds]), []
    for number in np.argsort(-strengths)[: min(np.count_nonzero(strengths), MOST_SPECKS)]:
        left, top, width, height, area = boxes[number].tolist()
        if area > _LARGEST_AREA * boldness * luma.size + 200:
            continue
        box = box_round(left, top, width, height)
        corner = box[0].start, box[1].start
        inside, within = labels[box] == number, [flow[box] for flow in flows]
        found = spike[box], excess[box], apart[box]
        if (sureness := certainty(inside, *found)) > _PROMISING and area > _BENDS_THE_FLOW:
            straightened = [from_surroundings(flow, inside.view(np.uint8)) for flow in within]
            again = _differences(
                luma[box],
                *(_read_box(p, corner, f) + o[box] for p, f, o in zip(near, straightened, offsets, strict=True)),
            )
            if again[2].mean() < found[2].mean() * 1.5:
                within, found = straightened, again
                sign = np.sign(spike[box][inside].mean())
                parts = cv2.connectedComponents(
                    (sign * again[0] > 0.6 * threshold + 0.5 * again[2]).view(np.uint8) | inside
                )[1]
                inside = parts == parts[inside][0]
                sureness = certainty(inside, *again)
        level, centre = float(luma[box][inside][np.abs(found[0][inside]).argmax()]), complex(*centres[number])
        specks.append(
            Speck(box, inside.view(np.uint8), [f.copy() for f in within], centre, int(inside.sum()), level, sureness)
        )
    return specks


def paint_over(planes: Planes, neighbours: Sequence[Planes], speck: Speck) -> None:
    """Replace a speck, in place, with the mean of the neighbours, matched to its surroundings."""
    covered = cv2.dilate(speck.mask, _SQUARE)
    opacity = np.minimum(1.3 * cv2.GaussianBlur(floats(covered), (3, 3), 0.8), 1)
    outside = floats(opacity == 0) + 1e-4
    for index, plane in enumerate(planes):
        if not index and speck.luma_change is not None:
            plane[speck.box] += speck.luma_change
            continue
        down, across = (round(whole / side) for whole, side in zip(planes[0].shape, plane.shape, strict=True))
        weight, ring = opacity[::down, ::across], outside[::down, ::across]
        corner = speck.box[0].start // down, speck.box[1].start // across
        part = plane[corner[0] :, corner[1] :][: weight.shape[0], : weight.shape[1]]
        flows = (flow[::down, ::across] / floats([across, down]) for flow in speck.flows)
        fill = sum(_read_box(other[index], corner, flow) for other, flow in zip(neighbours, flows, strict=True)) / 2
        part += weight * (fill - part + np.vdot(part - fill, ring) / ring.sum())
