"""The one table of which shipped networks restore. Nothing that is measured of a source changes the choice."""

from dataclasses import dataclass, replace
from typing import Literal

Size = Literal["small", "medium", "large", "picture"]
Tune = Literal["psnr", "film", "animation"]

_FINISHED_ABOVE = 2.5  # the scale up to which a finishing network's 4x would mostly be thrown away again


@dataclass(frozen=True)
class Weights:
    """The networks that work together for one size and tune."""

    first: str  # runs through the frames, or restores a picture
    chroma: str | None = None  # restores a video's chroma, guided by its restored luma
    double: str | None = None  # goes on from 2x to 4x, for the least error
    both_ways: bool = False  # the result is the mean of a pass in each direction
    thorough: bool = False  # each of those passes is made both ways up, on refined motion
    finish: str | None = None  # turns the least-error estimate into the tune's look, at 2x or 4x

    @property
    def views(self) -> int:
        """Return how many ways up the chroma network is run. Where luma has two passes, so has chroma."""
        return 2 if self.both_ways else 1


ESTIMATE = Weights("medium-psnr", "chroma-film")
"""The networks whose estimate a finishing network reads."""

# A finishing network changes chroma only a little, so it can follow a chroma network that it did not learn from.
_FINISHED_DRAWING = replace(ESTIMATE, chroma="chroma-animation", finish="finish-animation")
_DOUBLE = "double-psnr"
TABLE: dict[tuple[Size, Tune | Literal["denoise"]], Weights] = {
    ("small", "psnr"): Weights("small-psnr", "chroma-small", _DOUBLE),
    # So small a network gains too little over Lanczos to spend any of it on a look.
    ("small", "film"): Weights("small-psnr", "chroma-small", _DOUBLE),
    ("small", "animation"): Weights("small-animation", "chroma-small-animation", _DOUBLE),
    ("medium", "psnr"): Weights("medium-psnr", "chroma-psnr", _DOUBLE),
    ("medium", "film"): Weights("medium-film", "chroma-film", _DOUBLE),
    ("medium", "animation"): Weights("medium-animation", "chroma-animation", _DOUBLE),
    ("large", "psnr"): Weights("medium-psnr", "chroma-psnr", _DOUBLE, both_ways=True, thorough=True),
    # Under a finishing network, a backward pass gains about 0.03 dB on live footage, and nothing that can be seen.
    ("large", "film"): replace(ESTIMATE, finish="finish-film-wide"),
    ("large", "animation"): replace(_FINISHED_DRAWING, both_ways=True),
    ("small", "denoise"): Weights("denoise-small", "chroma-small"),
    ("medium", "denoise"): Weights("denoise", "chroma-psnr"),
    ("large", "denoise"): Weights("denoise", "chroma-psnr"),
    ("picture", "psnr"): Weights("picture-psnr"),
    ("picture", "film"): Weights("picture-psnr", finish="finish-film"),
    ("picture", "animation"): Weights("picture-psnr", finish="finish-animation"),
}
FINISHED: dict[tuple[Size, Tune], Weights] = {
    ("medium", "film"): replace(ESTIMATE, finish="finish-film"),
    ("medium", "animation"): _FINISHED_DRAWING,
}
"""The rows that take the place of `TABLE`'s at larger scales."""


def weights_for(size: Size, tune: Tune, zoom: float) -> Weights:
    """Return the networks that enlarge video by that factor."""
    return FINISHED[size, tune] if zoom > _FINISHED_ABOVE and (size, tune) in FINISHED else TABLE[size, tune]
