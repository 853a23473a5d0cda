"""Divide a folder of pictures and clips among training, validation and the README."""

from dataclasses import dataclass
from pathlib import Path

import click

PICTURE_TYPES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp"}
CLIP_TYPES = {".mp4", ".mkv", ".mov", ".avi", ".webm", ".y4m"}
SET_ASIDE = "dog-*", "cups-*", "sportscar-*", "peppercarrot_04.*", "peppercarrot_09.*"
"""Neither trained nor validated on, so that they can show the product."""
_VALIDATION = 16  # every sixteenth source


def is_painted(path: Path) -> bool:
    return path.name.startswith("peppercarrot")


@dataclass(frozen=True)
class Sources:
    """Where the material lies. docs/training.md lists what the shipped weights were made from."""

    footage: Path | None
    fonts: Path | None = None
    clip_art: Path | None = None
    teachers: Path | None = None
    features: Path | None = None  # without it, the feature networks are fetched from Hugging Face

    def split(self, set_aside: bool = True) -> dict[str, list[Path]]:
        """Divide the files between training and validation, leaving out the ones that are set aside."""
        if self.footage is None:
            raise click.UsageError("there is data to make, so --footage is needed")
        files = sorted(p for p in self.footage.rglob("*") if p.suffix.lower() in PICTURE_TYPES | CLIP_TYPES)
        if len(files) < 2:
            raise click.ClickException(f"{self.footage}: needs at least two pictures or clips, one for validation")
        valid = files[min(3, len(files) - 1) :: _VALIDATION]
        usable = [path for path in files if not (set_aside and any(map(path.match, SET_ASIDE)))]
        return {"valid": [p for p in usable if p in valid], "train": [p for p in usable if p not in valid]}

    def feature_file(self, name: str) -> Path:
        """Return the weights of the feature network that has this name on Hugging Face."""
        if self.features:
            return self.features / f"{name}.safetensors"
        from huggingface_hub import hf_hub_download

        return Path(hf_hub_download(name, "model.safetensors"))

    def faces(self) -> list[Path]:
        """Return the fonts' files."""
        return sorted(p for p in self.fonts.rglob("*.ttf") if "Math" not in p.name) if self.fonts else []
