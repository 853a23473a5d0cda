"""Shots that were set aside from training, and the poor copies that are made of them."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import HALF, Source

POOR = Source(HALF, ("-c:v", "mpeg4", "-q:v", "12"))
SMALL = Source("scale=iw/4:ih/4", ("-c:v", "mpeg4", "-q:v", "6"), scale=4)
_PAN = "scale=720:-2:flags=lanczos:out_color_matrix=bt601,crop=480:320:'120+2*n':'(ih-oh)/2+n',format=yuv420p"


@dataclass(frozen=True)
class Kind:
    patterns: tuple[str, ...]
    tune: str
    rival: str  # Real-ESRGAN's network for such footage

    def truths(self, data: Data) -> list[str]:
        return [_truth(data.files(pattern)[0], f"truth{i}.y4m") for i, pattern in enumerate(self.patterns)]

    def rival_options(self, data: Data) -> tuple[str | Path, ...]:
        return "--model", data.files(f"models/{self.rival}.param")[0]


KINDS = {
    "Live": Kind(
        ("train/clips/dog-1.*", "train/clips/sportscar-1.*", "train/clips/cups-1.*"), "film", "realesr-general-x4v3"
    ),
    "Drawn": Kind(("train/peppercarrot_04.*", "train/peppercarrot_09.*"), "animation", "realesr-animevideov3-x4"),
}


def _truth(path: Path, name: str) -> str:
    """Write the truth for a clip, or a slow pan over a comic's page."""
    if path.suffix != ".jpg":
        return footage.truth(path, name)
    measure.ffmpeg("-loop", 1, "-i", path, "-vf", _PAN, "-frames:v", 14, name)
    return name
