"""Find and fill large damage that lasts one picture: holes, blotches and splices.

Flow bends round such damage, so the motion is taken between the two neighbours, without the spoilt picture.
"""

from dataclasses import dataclass
from itertools import permutations

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow, resize_flow
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.stages.repair.alignment import aligned

_HEIGHT = 120  # pixels, of the copies on which they are sought
_PLAIN, _FAINT = 28, 7  # levels beyond both neighbours: at a blotch's core, and at its rim
_CORE = np.ones((5, 5), np.uint8)
_SMALLEST, _LARGEST = 0.003, 0.5  # of the picture; anything smaller is a speck
_ALIKE = 0.4  # of its area
_HIDDEN = 0.5  # the most of the scene's contrast that shows through. A flash lights the scene, and a blotch hides it.
_AGREEING = 0.5  # the most by which the neighbours may differ there, as a share of the blotch's own difference


@dataclass(frozen=True, eq=False)
class Blotch:
    """A wide patch that is lighter or darker than both neighbours."""

    mask: Array
    """On the small copy."""
    flow: Array
    """From the picture before to the one after, on the small copy."""


def _small(frame: Frame) -> Array:
    luma = frame.planes[0]
    size = [max(round(side * min(_HEIGHT / len(luma), 1)), 1) for side in luma.shape[::-1]]
    return frame.measure("for blotches", lambda: cv2.resize(luma, size, interpolation=cv2.INTER_AREA))


def _beyond(luma: Array, before: Array, after: Array) -> Array:
    """Return by how much each pixel is lighter than both neighbours, or as a negative number darker."""
    first, second = (luma - other - np.median((luma - other)[::3, ::3]) for other in (before, after))  # less flicker
    return floats(np.maximum(np.minimum(first, second), 0) + np.minimum(np.maximum(first, second), 0))


def _cores(beyond: Array, threshold: float) -> Array:
    return cv2.erode((beyond > threshold).view(np.uint8), _CORE)


def _detail(plane: Array) -> Array:
    return floats(plane - cv2.blur(plane, (5, 5)))


def find_blotches(before: Frame, frame: Frame, after: Frame, boldness: float) -> list[Blotch]:
    """Return the blotches of the middle one of three pictures."""
    earlier, luma, later = map(_small, (before, frame, after))
    threshold = _PLAIN / boldness
    if not _cores(np.abs(_beyond(luma, earlier, later)), threshold / 2).any():
        return []
    flow, alone = estimate_flow(earlier, later), [(a, _beyond(a, luma, b)) for a, b in permutations((earlier, later))]
    earlier, later = aligned(earlier, -flow / 2), aligned(later, flow / 2)
    scene, beyond, found = (earlier + later) / 2, _beyond(luma, earlier, later), []
    for sign in 1, -1:
        signed = sign * beyond
        cores = _cores(signed, threshold) > 0
        labels = cv2.connectedComponents(
            cv2.morphologyEx((signed > _FAINT).view(np.uint8), cv2.MORPH_OPEN, _CORE[:2, :2])
        )[1]
        for label in np.unique(labels[cores]):
            mask = (labels == label).view(np.uint8)
            core = cores & (mask > 0)
            # Where the scene is as light as the blotch, it shows as no difference, so its outline is filled.
            cv2.drawContours(mask, cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], -1, 1, -1)
            own, theirs = _detail(luma)[core], _detail(scene)[core]
            shows_through = (own * theirs).sum() / (np.square(theirs).sum() + 0.25 * len(own))
            agree = np.abs(earlier - later)[core].mean() < _AGREEING * signed[core].mean()
            # A fast object is in the neighbours too, elsewhere.
            like = [(sign * far > threshold) & (np.abs(other - luma[core].mean()) < _PLAIN) for other, far in alone]
            is_object = max(cv2.erode(each.view(np.uint8), _CORE).sum() for each in like) > _ALIKE * core.sum()
            if agree and shows_through < _HIDDEN and _SMALLEST < mask.mean() < _LARGEST and not is_object:
                found.append(Blotch(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _CORE), flow))
    return found


def filled(planes: Planes, before: Planes, after: Planes, blotch: Blotch) -> Planes:
    """Return the planes with a blotch replaced by the mean of its neighbours, as bright as what lies round it."""
    cover = cv2.blur(floats(cv2.dilate(blotch.mask, _CORE)), (3, 3))
    flow, results = resize_flow(blotch.flow, (len(planes[0]), planes[0].shape[1])) / 2, []
    for plane, earlier, later in zip(planes, before, after, strict=False):
        share = cv2.resize(cover, plane.shape[::-1])
        difference = (aligned(earlier, -flow) + aligned(later, flow)) / 2 - plane
        flicker = np.median(difference[::3, ::3][share[::3, ::3] == 0]) if (share[::3, ::3] == 0).any() else 0
        results.append(floats(plane + share * (difference - flicker)))
    return results
