"""Find the public test sets."""

from dataclasses import dataclass
from pathlib import Path

import click

VID4 = "calendar", "city", "foliage", "walk"


@dataclass(frozen=True)
class Data:
    folder: Path
    peer: Path | None = None  # a Python with vapoursynth-bm3dcpu
    docs: Path = Path(__file__).resolve().parents[1] / "docs"

    def files(self, pattern: str) -> list[Path]:
        if found := sorted(self.folder.glob(pattern)):
            return found
        raise click.ClickException(f"{self.folder}: has no {pattern}; docs/benchmarks.md says where to get it")

    def clips(self, *names: str) -> list[Path]:
        return [self.files(f"clips/{name}.*")[0] for name in names]

    @property
    def held_out(self) -> list[Path]:
        return self.files("valid/*")

    def noisy_pairs(self, name: str) -> list[tuple[Path, Path]]:
        """Pair each photograph of a set with the mean of many shots of its scene."""
        return [(path, path.with_name(path.name.replace("_real", "_mean"))) for path in self.files(f"{name}/*_real.*")]
