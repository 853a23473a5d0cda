"""Tell drawings from live footage, by the pixels."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.estimate.condition import Patches, read_patches

_SURE = 0.75  # film does far less harm to a drawing than animation does to live footage


def share_drawn(samples: Sequence[Patches]) -> float:
    """The mean, over the frames, of the chance that each is drawn."""
    odds = np.array([read_patches(own, "drawn").overall[0] for own in samples])
    return float(np.mean(1 + np.tanh(odds / 2)) / 2)


def tune_for(samples: Sequence[Patches]) -> str:
    return "animation" if samples and share_drawn(samples) > _SURE else "film"
