"""Numbered pictures that stand for a video, named as `frames/shot%04d.png`."""

import contextlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import SrError

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp")
_PATTERN = re.compile(r"(.*)%(0\d+)?d(.*)", re.DOTALL)


def is_pattern(name: str | Path) -> bool:
    path = Path(name)
    return path.suffix.lower() in (*PICTURE_SUFFIXES, ".dpx") and bool(_PATTERN.fullmatch(path.name))


@dataclass(frozen=True)
class Sequence:
    folder: Path
    before: str
    digits: int
    after: str

    @classmethod
    def of(cls, name: str | Path) -> "Sequence":
        found = _PATTERN.fullmatch(Path(name).name)
        assert found
        return cls(Path(name).parent, found[1], int(found[2] or 1), found[3])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def escaped(self) -> str:
        """The absolute pattern for ffmpeg, with any other per cent sign made plain."""
        head, tail = (
            text.replace("%", "%%") for text in (f"{self.folder.absolute()}{os.sep}{self.before}", self.after)
        )
        return f"{head}%0{self.digits}d{tail}"

    def numbers(self) -> list[int]:
        shape = re.compile(rf"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        return sorted(int(m[1]) for name in names if (m := shape.fullmatch(name)) and self.path(int(m[1])).name == name)

    def richest(self) -> Path:
        """The first picture with colour, alpha and depth, as far as any has them. Optimisers strip what they can."""
        from PIL import Image

        def richness(path: Path) -> tuple[bool, bool, bool]:
            with contextlib.suppress(Exception), Image.open(path) as image, path.open("rb") as file:
                deep = image.format == "PNG" and file.read(25)[24] > 8
                return Image.getmodebase(image.mode) != "L", image.has_transparency_data or image.mode == "P", deep
            return False, False, False

        return max(map(self.path, self.numbers()), key=richness)

    def first_number(self) -> int:
        """Refuses a sequence with a gap, at which a decoder would silently stop."""
        numbers = self.numbers()
        if not numbers:
            raise SrError(f"{self.folder / self.before}%0{self.digits}d{self.after}: no file matches this pattern")
        for expected, number in enumerate(numbers, numbers[0]):
            if number != expected:
                raise SrError(f"{self.path(expected)}: missing from the sequence, which goes on to {numbers[-1]}")
        return numbers[0]
