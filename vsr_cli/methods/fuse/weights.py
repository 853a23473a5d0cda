"""The one table of which shipped networks restore. Nothing that is measured of a source changes the choice."""

from dataclasses import dataclass
from typing import Literal

Size = Literal["small", "medium", "large", "picture"]
Tune = Literal["psnr", "film", "animation"]


@dataclass(frozen=True)
class Weights:
    first: str  # runs through the frames, or restores a picture
    chroma: str | None = None  # restores a video's chroma, guided by its restored luma
    double: str | None = None  # goes on from 2x to 4x
    merge: str | None = None  # merges a pass of the first in each direction
    thorough: bool = False  # each pass is made both ways up, on refined motion; film would gain 0.01 dB from it
    share: float = 1  # of the merged picture, beside the passes' mean; alone, it overshoots on some shots

    @property
    def views(self) -> int:
        """Of a geometric self-ensemble: the largest size also runs upside down."""
        return 2 if self.merge else 1


TABLE: dict[tuple[Size, Tune | Literal["denoise"]], Weights] = {
    ("small", "psnr"): Weights("small-psnr", "chroma-small", "double-psnr"),
    ("small", "film"): Weights("small-film", "chroma-small", "double-film"),
    ("small", "animation"): Weights("small-animation", "chroma-small-animation", "double-animation"),
    ("medium", "psnr"): Weights("medium-psnr", "chroma-psnr", "double-psnr"),
    ("medium", "film"): Weights("medium-film", "chroma-film", "double-film"),
    ("medium", "animation"): Weights("medium-animation", "chroma-animation", "double-animation"),
    ("large", "psnr"): Weights("medium-psnr", "chroma-psnr", "double-psnr", "large-psnr", thorough=True, share=0.5),
    ("large", "film"): Weights("medium-film", "chroma-film", "double-film", "large-film", share=0.65),
    ("large", "animation"): Weights(
        "medium-animation", "chroma-animation", "double-animation", "large-animation", thorough=True
    ),
    ("small", "denoise"): Weights("denoise-small", "chroma-small"),
    ("medium", "denoise"): Weights("denoise", "chroma-psnr"),
    ("large", "denoise"): Weights("denoise", "chroma-psnr"),
    ("picture", "psnr"): Weights("picture-psnr"),
    ("picture", "film"): Weights("picture-film"),
    ("picture", "animation"): Weights("picture-animation"),
}
