"""Lay a frame's neighbours over it, along the optical flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, shape_of
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.operators.warp import add_warped, padded_for_warping, pixel_grid
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.windows import flow_between


def two_neighbours(window: Sequence[Frame], position: int) -> tuple[int, int] | None:
    """Return the frames on either side, or at an end of a scene the two nearest. Return None if there are too few."""
    near = [i for i in (position - 1, position + 1, position - 2, position + 2) if 0 <= i < len(window)]
    return (near[0], near[1]) if len(near) > 1 else None


def aligned(plane: Array, flow: Array) -> Array:
    """Return a plane of another frame where the flow points. The flow lies on the luma's grid."""
    result = np.zeros(plane.shape, np.float32)
    add_warped(padded_for_warping(plane), cv2.split(resize_flow(flow, shape_of(plane))), np.ones_like(result), result)
    return result


def brightness_offset(luma: Array, other: Array) -> Array:
    """Return the flicker between a picture and an aligned neighbour. A wide median is not swayed by dirt."""
    small = [max(side // 8, 1) for side in luma.shape[::-1]]
    offset = cv2.medianBlur(cv2.resize(luma - other, small, interpolation=cv2.INTER_AREA), 5)
    return cv2.resize(offset, luma.shape[::-1])


@dataclass(frozen=True)
class AlignedPictures:
    """The two nearest pictures of a scene, laid over one picture and matched to its brightness."""

    times: list[int]
    """How many pictures later each comes."""
    flows: list[Array]
    lumas: list[Array]

    @classmethod
    def of(cls, window: Sequence[Frame], position: int) -> "AlignedPictures | None":
        """Align the neighbours of the picture at that position, or return None if it has too few."""
        if not (others := two_neighbours(window, position)):
            return None
        flows = [flow_between(window, position, other) for other in others]
        moved = (aligned(window[other].planes[0], flow) for other, flow in zip(others, flows, strict=True))
        lumas = [luma + brightness_offset(window[position].planes[0], luma) for luma in moved]
        return cls([other - position for other in others], flows, lumas)


def points_inside(flow: Array) -> Array:
    """Return 255 where the flow points into the other frame, and 0 where that frame shows nothing of the place."""
    height, width = flow.shape[:2]
    return cv2.inRange(pixel_grid(height, width) + flow, (-0.5, -0.5), (width - 0.5, height - 0.5))  # type: ignore[call-overload]


def typical(values: Array) -> float:
    """Return the median of the values' magnitudes, from a sample. Black bars, where all are zero, do not count."""
    sample = np.abs(values[2::5, 2::5])
    sample = sample[sample > 1e-3]
    return float(np.median(sample)) if sample.size else 0.0
