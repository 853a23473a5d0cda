"""Turn what the dirt network says of a picture's pixels into specks, which can then be judged one by one."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import floats
from vsr_cli.networks import dirt
from vsr_cli.networks.runtime import network
from vsr_cli.operators.tiles import scaled
from vsr_cli.pipeline.frame import Frame
from vsr_cli.stages.repair.alignment import AlignedPictures, points_inside
from vsr_cli.stages.repair.specks import MOST_SPECKS, Speck, box_round, from_surroundings

NETWORK = "dirt"
_POSSIBLE, _LIKELY, _SURE = -2.5, -0.5, 0.8  # log-odds: of a speck's rim, of a candidate, and of one that is removed
_LARGE = 40  # pixels
_BOLDER = 2.0  # log-odds that are added for each doubling of the repair's strength


def find_learned_specks(window: Sequence[Frame], position: int, boldness: float) -> list[Speck]:
    """Return the candidates in one picture of a window, each with the change that would remove it."""
    if not (near := AlignedPictures.of(window, position)):
        return []
    luma = window[position].planes[0]
    sources = [*near.lumas, dirt.surroundings(luma)]
    outputs = network(NETWORK, int8=True)(dirt.features(luma, sources, near.flows, near.times))
    odds, *logits = np.split(outputs, dirt.SOURCES)
    odds = dirt.as_pixels(odds, luma.shape)
    odds += np.float32(_BOLDER * np.log2(boldness))
    odds[(points_inside(near.flows[0]) & points_inside(near.flows[1])) == 0] = _POSSIBLE  # only one neighbour saw it
    count, labels, boxes, centres = cv2.connectedComponentsWithStats((odds > _POSSIBLE).view(np.uint8))
    peaks, likely = np.full(count, _LIKELY), odds > _LIKELY
    np.maximum.at(peaks, labels[likely].astype(int), odds[likely])
    specks = []
    for number in np.argsort(-peaks)[: min(np.count_nonzero(peaks > _LIKELY), MOST_SPECKS)]:
        box = box_round(*boxes[number, :4].tolist())
        inside = labels[box] == number
        core, opacity = inside & likely[box], inside / (1 + np.exp(-odds[box]))
        cells = (slice(None), *scaled(box, 0.5, 0.5))
        shares = dirt.shares(*(dirt.as_pixels(each[cells], inside.shape) for each in logits))
        fill = sum(share * source[box] for share, source in zip(shares, sources, strict=True))
        change = floats(opacity * (fill - luma[box]))
        flows = [flow[box].copy() for flow in near.flows]
        if core.sum() > _LARGE:  # the flow bends round it, so the neighbours were not read in the right place
            flows = [from_surroundings(flow, inside.view(np.uint8)) for flow in flows]
        specks.append(
            Speck(
                box=box,
                mask=core.view(np.uint8),
                flows=flows,
                centre=complex(*centres[number]),
                area=int(core.sum()),
                level=float(luma[box].flat[np.abs(change).argmax()]),
                certainty=float(np.exp(peaks[number] - _SURE)),
                luma_change=None if core.sum() > _LARGE else change,
            )
        )
    return specks
