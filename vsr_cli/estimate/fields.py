"""Tell interlaced and telecined footage from progressive by looking at it: flags are often wrong either way."""

from collections import Counter
from collections.abc import Iterable

import cv2
import numpy as np

from vsr_cli.arrays import Array

_MARGIN = 1.6  # ratios of combing below this arise from noise alone


def _combing(top: Array, bottom: Array) -> float:
    """Energy at the line frequency when the even lines of one frame are woven with the odd lines of another."""
    woven = top.copy()
    woven[1::2] = bottom[1::2]
    teeth = cv2.filter2D(woven, -1, np.array([[1], [-4], [6], [-4], [1]], np.float32) / 16)[2:-2]
    return float(np.mean(np.square(teeth))) + 0.05


def classify_pair(first: Array, second: Array) -> str:
    """What two frames show: progressive, tff, bff, mismatched (combed, yet a field fits next door) or still."""
    if len(first) < 8:
        return "still"
    own = min(_combing(first, first), _combing(second, second)), max(_combing(first, first), _combing(second, second))
    # With the top field first, the next top field is as near in time to this bottom one as this top field is.
    near, far = _combing(second, first), _combing(first, second)
    closest = min(near, far)
    if own[1] > 2 * _MARGIN * closest and own[0] < _MARGIN * closest:
        return "mismatched"
    if closest > _MARGIN * own[1]:
        return "progressive"
    if max(near, far) > 1.7 * max(closest, own[1]) and own[0] > 0.75 * closest:
        return "tff" if near < far else "bff"
    return "still"


def classify(classes: Iterable[str], flagged: str | None) -> str:
    """progressive, tff, bff or telecine. Without clear evidence the file's flag stands."""
    votes = Counter(classes)
    order, other = sorted(("tff", "bff"), key=lambda name: (votes[name], name == flagged), reverse=True)
    moving = votes.total() - votes["still"]
    if votes["mismatched"] >= max(2, 0.2 * moving):
        return "telecine"
    if flagged:
        return (
            "progressive"
            if votes["progressive"] >= max(3, 8 * votes[order])
            else order
            if votes[order] > 2 * votes[other]
            else flagged
        )
    return (
        order
        if votes[order] >= max(3, 0.25 * votes.total(), 4 * (votes["progressive"] + votes[other]))
        else "progressive"
    )
