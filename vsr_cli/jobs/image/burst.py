"""Gather the shots of a burst, and align them with the first."""

from collections.abc import Sequence
from dataclasses import replace

from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.alignment import align, known_shift
from vsr_cli.jobs.image.restore import Shot
from vsr_cli.media.images.picture import Picture

_BYTES_PER_PIXEL = 16  # the two flows of a shot


def aligned(
    names: Sequence[str], pictures: Sequence[Picture], shifts: Sequence[tuple[float, float]] | None
) -> tuple[list[Shot], list[str]]:
    """Align a burst's shots with the first. Return those that can be used, and warnings for the others.

    Each of `shifts` is to the right and then down.
    """
    first = pictures[0]
    if shifts is not None and len(shifts) != len(names):
        raise UsageError(f"--shifts gives {len(shifts)} offsets for {len(names)} shots; the first shot needs one too")
    for name, picture in zip(names, pictures, strict=True):
        if picture.shape != first.shape:
            sizes = [f"{p.shape[1]}x{p.shape[0]}" for p in (picture, first)]
            raise SrError(f"{name}: is {sizes[0]} and {names[0]} is {sizes[1]}; the shots of a burst must be one size")
        if (picture.pixels.dtype, picture.pix_fmt.channels) != (first.pixels.dtype, first.pix_fmt.channels):
            raise SrError(f"{name}: differs from {names[0]} in depth or colour; the shots of a burst must be alike")
    levels = replace(
        first.levels, black=min(p.levels.black for p in pictures), white=max(p.levels.white for p in pictures)
    )
    first, *others = (replace(picture, levels=levels) for picture in pictures)
    shots, warnings, reference = [Shot(first)], [], first.planes()[0]
    for number, picture in enumerate(others, 1):
        if shifts is None:
            motion = align(picture.planes()[0], reference)
        else:
            motion = known_shift(first.shape, shifts[number][1] - shifts[0][1], shifts[number][0] - shifts[0][0])
        if motion is None:
            warnings.append(f"{names[number]} does not align with it, and is left out")
        else:
            shots.append(Shot(picture, motion))
    return shots, warnings


def memory_needed(first: Picture, count: int) -> int:
    pixels = first.shape[0] * first.shape[1]
    return count * first.pixels.nbytes + (count + 5) * _BYTES_PER_PIXEL * pixels * (count > 1)
