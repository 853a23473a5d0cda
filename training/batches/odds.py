"""How often each kind of clip is drawn from a set."""

from dataclasses import dataclass

import numpy as np

from training.data.sets import Clips
from vsr_cli.arrays import Array, floats

_SOFT = 0.55  # σ in pixels
_GRAINY = 3  # σ in levels


def _soft_or_noisy(clips: Clips) -> Array:
    """Mark the soft or noisy clips.

    A compressed one was noisy if it is further from the clean one than its codecs explain.
    """
    softness, compression = clips["labels"][:, 1:3].mean(1), clips["labels"][:, 3]
    apart = (floats(clips["clean"][:, 0, ::4, ::4]) - clips["low"][:, 0, ::4, ::4]).std((1, 2))
    return np.asarray((softness > _SOFT) | ((compression > 0) & (apart > 1.25 * compression)))


@dataclass(frozen=True, kw_only=True)
class Odds:
    """Factors on how often each kind of clip is drawn."""

    favoured: float = 1.0  # how much more often a soft or noisy clip is drawn than any other
    grainy: float = 1.0  # and one that is noisy and uncompressed
    compressed: float = 1.0  # a further factor on the odds of a clip that has been through a codec
    soft_original_up_to: float | None = None  # the most codec error with which a clip of a soft original is drawn

    def chances(self, clips: Clips) -> Array | None:
        """Return the probability of drawing each clip, or None if they are all alike."""
        noise, _, _, codec_error, _ = clips["labels"].T
        odds = np.select((_soft_or_noisy(clips), noise > _GRAINY), (self.favoured, self.grainy), 1.0)
        odds *= np.where(codec_error > 0, self.compressed, 1)
        if self.soft_original_up_to is not None:
            odds *= (clips["own_softness"] == 0) | (codec_error <= self.soft_original_up_to)
        return odds / odds.sum() if np.ptp(odds) else None
