"""Sizes that are refused at once, and how much can run side by side."""

from vsr_cli.arrays import Shape
from vsr_cli.errors import SrError
from vsr_cli.machine import memory

LONGEST_SIDE = 16_384
_CORES_PER_SEGMENT = 4  # beyond this, one segment's sequential stages leave cores idle


def segment_memory(before: Shape, after: Shape) -> int:
    """Estimate the bytes that one segment takes while it is rendered. The encoder's look-ahead is most of it."""
    return 300_000_000 + 300 * before[0] * before[1] + 220 * after[0] * after[1]


def check_memory(name: str, after: Shape, needed: int) -> None:
    """Refuse an output that needs more memory than the machine has."""
    if needed > memory():
        raise SrError(
            f"{name}: an output of {after[1]}x{after[0]} needs about {needed / 1e9:.0f} GB of memory and there are "
            f"{memory() / 1e9:.0f}; choose a smaller --scale"
        )


def check_video(name: str, before: Shape, after: Shape) -> None:
    """Refuse a video's output if its sides are past the limit, or if one segment would not fit in memory."""
    if max(after) > LONGEST_SIDE:
        raise SrError(
            f"{name}: an output of {after[1]}x{after[0]} is past the limit of {LONGEST_SIDE} pixels a side; "
            "choose a smaller --scale"
        )
    check_memory(name, after, segment_memory(before, after))


def segments_that_fit(before: Shape, after: Shape, available: int) -> int:
    """Return how many segments can be rendered side by side in that many bytes of memory."""
    return int(0.7 * available) // segment_memory(before, after)


def segments_at_once(before: Shape, after: Shape, cores: int, available: int) -> int:
    return max(min(cores // _CORES_PER_SEGMENT, segments_that_fit(before, after, available)), 1)
