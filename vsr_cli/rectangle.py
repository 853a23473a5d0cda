"""A rectangle of a picture. It is apart from `arrays` so that the settings can name it without loading NumPy."""

from typing import NamedTuple


class Crop(NamedTuple):
    width: int
    height: int
    left: int
    top: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}+{self.left}+{self.top}"
