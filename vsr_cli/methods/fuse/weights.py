"""The one table of which shipped networks restore. Nothing that is measured of a source changes the choice."""

from dataclasses import dataclass
from typing import Literal

Size = Literal["small", "medium", "large", "picture"]
Tune = Literal["psnr", "film", "animation"]


@dataclass(frozen=True)
class Weights:
    first: str  # runs through the frames, or restores a picture
    merge: str | None = None  # merges a pass of the first in each direction
    double: str | None = None  # goes on from 2x to 4x


TABLE: dict[tuple[Size, Tune], Weights] = {
    ("small", "psnr"): Weights("small-psnr", double="double-psnr"),
    ("small", "film"): Weights("small-film", double="double-film"),
    ("small", "animation"): Weights("small-animation", double="double-animation"),
    ("medium", "psnr"): Weights("medium-psnr", double="double-psnr"),
    ("medium", "film"): Weights("medium-film", double="double-film"),
    ("medium", "animation"): Weights("medium-animation", double="double-animation"),
    ("large", "psnr"): Weights("medium-psnr", "large-psnr", "double-psnr"),
    ("large", "film"): Weights("medium-film", "large-film", "double-film"),
    ("large", "animation"): Weights("medium-animation", "large-animation", "double-animation"),
    ("picture", "psnr"): Weights("picture-psnr"),
    ("picture", "film"): Weights("picture-film"),
    ("picture", "animation"): Weights("picture-animation"),
}
