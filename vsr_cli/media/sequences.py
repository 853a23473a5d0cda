"""Numbered pictures that stand for a video, named as `frames/shot%04d.png`."""

import contextlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import SrError

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp")
_PATTERN = re.compile(r"(.*)%(0\d+)?d(.*)", re.DOTALL)


def is_pattern(name: str | Path, to_read: bool = False) -> bool:
    """Return whether a name is of numbered pictures. To be read, they may be in any format that FFmpeg knows."""
    path = Path(name)
    if not _PATTERN.fullmatch(path.name):
        return False
    return path.suffix.lower() in (*PICTURE_SUFFIXES, ".dpx") or (to_read and bool(Sequence.of(path).numbers()))


@dataclass(frozen=True)
class Sequence:
    """A pattern of numbered pictures, split into the text before and after the number."""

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
        """Return the absolute pattern for ffmpeg, with any other per cent sign escaped."""
        head, tail = (
            text.replace("%", "%%") for text in (f"{self.folder.absolute()}{os.sep}{self.before}", self.after)
        )
        return f"{head}%0{self.digits}d{tail}"

    def numbers(self) -> list[int]:
        shape = re.compile(rf"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        return sorted(int(m[1]) for name in names if (m := shape.fullmatch(name)) and self.path(int(m[1])).name == name)

    def richest(self) -> Path:
        """Return the first picture that has colour, alpha and depth, as far as any has them.

        Optimisers strip what they can.
        """
        from PIL import Image

        def richness(path: Path) -> tuple[bool, bool, bool]:
            with contextlib.suppress(Exception), Image.open(path) as image, path.open("rb") as file:
                deep = image.format == "PNG" and file.read(25)[24] > 8
                return Image.getmodebase(image.mode) != "L", image.has_transparency_data or image.mode == "P", deep
            return False, False, False

        return max(map(self.path, self.numbers()), key=richness)

    def profile(self) -> bytes | None:
        """Return the first picture's colour profile, if it has one."""
        from PIL import Image

        with contextlib.suppress(Exception), Image.open(self.path(self.numbers()[0])) as image:
            return image.info.get("icc_profile") or None
        return None

    def first_number(self) -> int:
        """Return the first picture's number. A sequence with a gap is refused, since a decoder would stop there."""
        numbers = self.numbers()
        if not numbers:
            raise SrError(f"{self.folder / self.before}%0{self.digits}d{self.after}: no file matches this pattern")
        for expected, number in enumerate(numbers, numbers[0]):
            if number != expected:
                raise SrError(f"{self.path(expected)}: missing from the sequence, which goes on to {numbers[-1]}")
        return numbers[0]
