"""Restore one picture, or a burst of them, in memory. Large ones go in tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.estimate.alignment import Motion
from vsr_cli.estimate.condition import Patches, measure
from vsr_cli.estimate.drawn import tune_for
from vsr_cli.estimate.noise import is_blank
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.picture import Picture
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.resample import interpolation
from vsr_cli.operators.tiles import Region, tiles

_TILE = 2400  # output pixels a side
_PATCHES = 100  # of each region that is measured
_MARGIN = 80  # input pixels: more than any method can see


@dataclass(frozen=True)
class Shot:
    picture: Picture
    motion: Motion | None = None  # None for the first, on whose grid the result lies


def sample_regions(shape: Shape, side: int = 768) -> list[Region]:
    """Return the regions on which a picture is measured: all of it if it is small, or else windows spread over it."""
    if shape[0] * shape[1] <= 2 * side**2:
        return [(slice(0, shape[0]), slice(0, shape[1]))]
    spans = [
        [slice(at, min(at + side, size)) for at in np.linspace(0, max(size - side, 0), 3).astype(int)] for size in shape
    ]
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def picture_degradation(config: MethodConfig, shots: Sequence[Shot], shape: Shape) -> Degradation:
    """Measure a picture or a burst, and describe what is to be undone to bring it to that shape."""
    first = shots[0].picture
    pix_fmt = replace(first.pix_fmt, alpha=False)
    regions = sample_regions(first.shape)
    runs = [[first.planes(region), *(_frame(shot, region).planes for shot in shots[1:2])] for region in regions]
    degradation = config.degradation(pix_fmt, Colour(), first.shape, shape, config.noise(pix_fmt, runs), len(shots) > 1)
    return with_condition(config, replace(degradation, still=len(shots) == 1), [run[0][0] for run in runs])


def with_condition(config: MethodConfig, degradation: Degradation, lumas: Sequence[Array]) -> Degradation:
    """Measure a picture's softness and compression, and choose its tune if that was left to `sr`.

    This is done once, so that tiles agree, and where the picture is sharpest, so that a blurred background stays
    blurred.
    """
    if not config.measures:
        return degradation
    shown = [luma for luma in lumas if not is_blank(luma)] or lumas[:1]
    if degradation.options.tune == "auto":
        degradation = degradation.with_tune(tune_for([Patches.of(luma, _PATCHES) for luma in shown]))
    found = (measure([luma], config.finds_halos, _PATCHES) for luma in shown)
    return replace(degradation, condition=min(found, key=lambda condition: condition.softness.mean))


def restore_picture(
    config: MethodConfig, degradation: Degradation, shots: Sequence[Shot], observer: Observer, title: str = ""
) -> tuple[Picture, Array | None]:
    """Restore a picture or a burst tile by tile. Return the result, and the method's weighting map if it has one."""
    first, grid = shots[0].picture, degradation.grids[0]
    pixels, weights = np.empty((*grid.fine, first.pixels.shape[2]), first.pixels.dtype), None
    margin = _MARGIN + (0 if degradation.blur is None else 2 * math.ceil(max(degradation.blur.shape) / grid.zoom))
    parts = list(tiles(grid, max(round(_TILE / max(grid.zoom, 2)), 512), margin))
    observer.stage(title, len(parts))
    for tile in parts:
        method = config.build(replace(degradation, grids=(tile.grid,) * len(degradation.grids)))
        given = first.planes(tile.source)
        frames = [Frame(given[: len(degradation.grids)]), *(_frame(shot, tile.source) for shot in shots[1:])]
        (planes,) = restore_all(method, frames)
        alpha: Planes = [
            interpolation(tile.grid, method.alpha_kernel)(plane) for plane in given[len(degradation.grids) :]
        ]
        tile.paste(np.moveaxis(first.pixels_from([*planes, *alpha]), -1, 0), np.moveaxis(pixels, -1, 0))
        if method.map is not None:
            weights = np.empty(grid.fine, np.uint8) if weights is None else weights
            tile.paste(np.rint(255 * method.map), weights)
        observer.advance()
    return replace(first, pixels=pixels), weights


def _frame(shot: Shot, region: Region) -> Frame:
    """Cut from a shot the part that shows that region of the first one."""
    assert shot.motion
    flow, back = shot.motion
    moves, spans = np.median(back[region][::8, ::8], (0, 1)), []
    for span, size, move in zip(region, shot.picture.shape, moves[::-1], strict=True):
        start, stop, _ = span.indices(size)
        step = int(np.clip(round(float(move)), -start, size - stop))
        spans.append((slice(start + step, stop + step), step))
    (rows, down), (columns, right) = spans
    steps = floats([right, down])
    planes = shot.picture.planes((rows, columns))[: shot.picture.pix_fmt.channels]
    return Frame(planes, False, (flow[rows, columns] + steps, back[region] - steps))
