"""Tell drawings from live footage, by the pixels."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.estimate.condition import Patches, as_map, run_meter

_SURE = 0.8  # film does far less harm to a drawing than animation does to live footage


def share_drawn(samples: Sequence[Patches]) -> float:
    """Return the probability that a frame is drawn, averaged over the sampled frames."""
    odds = np.array([as_map(sample, *run_meter(sample, "drawn")).overall[0] for sample in samples])
    return float(np.mean(1 + np.tanh(odds / 2)) / 2)


def tune_for(samples: Sequence[Patches]) -> str:
    """Return the tune that suits the sampled frames."""
    return "animation" if samples and share_drawn(samples) > _SURE else "film"
