"""Colour tags."""

from dataclasses import dataclass, replace

UNSPECIFIED = 2
LIMITED, FULL = 1, 2
RGB, BT709, BT470BG, SMPTE170M, YCGCO = 0, 1, 5, 6, 8
PQ, HLG = 16, 18  # the transfers of HDR
LUMA_WEIGHTS = {  # of red and of blue, by matrix
    BT709: (0.2126, 0.0722),
    4: (0.3, 0.11),
    SMPTE170M: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}

SITINGS = {  # where a chroma sample lies in its cell of luma samples: 0 on the first, 1 on the last; vertical first
    "left": (0.5, 0.0),
    "center": (0.5, 0.5),
    "topleft": (0.0, 0.0),
    "top": (0.0, 0.5),
    "bottomleft": (1.0, 0.0),
    "bottom": (1.0, 0.5),
}


@dataclass(frozen=True)
class Colour:
    """A video's colour tags, as the numbers of ITU-T H.273 that ffmpeg uses."""

    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    range: int = 0
    siting: str | None = None

    @property
    def is_wide(self) -> bool:
        """Return whether the video is HDR (PQ or HLG), or has the primaries of BT.2020 or P3."""
        return self.transfer in (16, 18) or self.primaries in (9, 11, 12)

    def for_size(self, before: tuple[int, int], after: tuple[int, int]) -> "Colour":
        """Return the tags for a video that is resized.

        Players guess a missing matrix from the size, so it is written down wherever enlarging would change their guess.
        """
        if self.matrix != UNSPECIFIED or _is_hd(*before) == _is_hd(*after):
            return self
        return replace(self, matrix=guessed_matrix(*before))


def _is_hd(height: int, width: int) -> bool:
    return height > 576 or width >= 1280


def guessed_matrix(height: int, width: int) -> int:
    """Return the matrix that players assume for untagged video of that size."""
    return BT709 if _is_hd(height, width) else BT470BG if height == 576 else SMPTE170M
