"""What the frames sampled in the scan say of a video's condition, part by part. Rendering measures every frame anew."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from vsr_cli.estimate.condition import Condition, Patches, Reading, halos_of, pooled, read_patches
from vsr_cli.estimate.softness import Softness
from vsr_cli.parallel import ordered_map

_ALIKE = 0.3  # σ; about twice the error of one frame's reading


class Part(msgspec.Struct, frozen=True):
    """A stretch of a video whose softness is about even."""

    start: int  # the first output frame that it holds for
    softness: Softness
    compression: float = 0.0


def _one_field(sample: Patches) -> Patches:
    """Replace the second field's rows by interpolation, since combing would read as sharpness."""
    pixels = sample.pixels.astype(np.float32)
    pixels[:, 1:-1:2], pixels[:, -1] = (pixels[:, :-2:2] + pixels[:, 2::2]) / 2, pixels[:, -2]
    return replace(sample, pixels=pixels)


def parts_of(samples: Sequence[tuple[int, Patches, bool]], find_halos: bool) -> list[Part]:
    """Group a video's samples into parts of like softness.

    A sample is an output frame's number, its patches, and whether its two fields differ in time.
    """
    groups: list[tuple[int, bool, list[Reading]]] = []
    read = ordered_map(read_patches, (_one_field(patches) if combed else patches for _, patches, combed in samples))
    for (start, _, combed), reading in zip(samples, read, strict=True):
        if groups and abs(pooled(groups[-1][2]).softness.mean - pooled([reading]).softness.mean) < _ALIKE:
            groups[-1][2].append(reading)
        else:
            groups.append((start if groups else 0, combed, [reading]))
    parts = []
    for start, combed, readings in groups:
        found, halos = pooled(readings), halos_of(readings) if find_halos else ()
        down, across = found.softness.across if combed else found.softness.down, found.softness.across
        parts.append(Part(start, Softness(down, across, halos), found.compression))
    return parts


def dominant_condition(parts: Sequence[Part], frames: int) -> Condition | None:
    """Return the softness and compression of the part that has the most frames."""
    lengths = np.diff([*(part.start for part in parts), frames])
    return Condition(parts[i := int(lengths.argmax())].softness, parts[i].compression) if parts else None
