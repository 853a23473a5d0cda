"""Measure a source's noise, softness and compression, and choose its tune."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from vsr_cli.estimate.condition import Condition, Patches, Reading, halos_of, measure, pooled, read_patches
from vsr_cli.estimate.drawn import tune_for
from vsr_cli.estimate.noise import Noise, is_blank
from vsr_cli.estimate.softness import Softness
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.parallel import ordered_map
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.rectangle import Crop
from vsr_cli.sources.base import Source

_PATCHES = 100  # of each region of a picture
_ALIKE = 0.3  # σ; about twice the error of one frame's reading


class Part(msgspec.Struct, frozen=True):
    """A stretch of a video whose softness is about even."""

    start: int  # the first output frame that it holds for
    softness: Softness
    compression: float = 0.0


class Measures(msgspec.Struct, frozen=True):
    """What was measured of a whole source for its method."""

    noise: tuple[Noise, ...]
    parts: list[Part] = []
    tune: str | None = None  # if it was chosen for this input

    @classmethod
    def none(cls, format: FrameFormat) -> "Measures":
        """Return the measures of a source that has not been looked at."""
        return cls((Noise.white(0.0),) * format.pix_fmt.channels)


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


def measure_source(source: Source, config: MethodConfig, crop: Crop | None) -> Measures:
    """Measure whatever the method needs to know.

    A picture is measured once, so that its tiles agree, and where it is sharpest, to keep a blurred background.
    """
    runs = source.noise_runs(crop)
    noise = config.noise(source.format.pix_fmt, runs)
    if not config.measures:
        return Measures(noise)
    if source.is_still:
        lumas = [run[0][0] for run in runs if not is_blank(run[0][0])] or [runs[0][0][0]]
        found = min((measure([luma], config.finds_halos, _PATCHES) for luma in lumas), key=lambda c: c.softness.mean)
        parts, patches = [Part(0, found.softness, found.compression)], (Patches.of(luma, _PATCHES) for luma in lumas)
    else:
        samples = [(source.cadence.starts[index], sample, combed) for index, sample, combed in source.patches]
        parts, patches = parts_of(samples, config.finds_halos), (sample[1] for sample in source.patches)
    return Measures(noise, parts, tune_for(list(patches)) if config.settings.tune == "auto" else None)
