"""Put a picture, or a burst, through the chain. A large one goes in tiles."""

import math
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.media.images.picture import Picture
from vsr_cli.observer import Observer
from vsr_cli.operators.tiles import tiles
from vsr_cli.planning.plan import Plan
from vsr_cli.sources.pictures import Still, within
from vsr_cli.stages.restore import Restore

_TILE = 2400  # output pixels a side
_MARGIN = 80  # input pixels: more than any method can see


def render_picture(plan: Plan, source: Still, observer: Observer, title: str = "") -> tuple[Picture, Array | None]:
    """Return the result, and the method's weighting map if it has one."""
    first, degradation, grid = source.shots[0].picture, plan.degradation, plan.degradation.grids[0]
    pixels, weights = np.empty((*grid.fine, first.pixels.shape[2]), first.pixels.dtype), None
    margin = _MARGIN + (0 if degradation.blur is None else 2 * math.ceil(max(degradation.blur.shape) / grid.zoom))
    parts = list(tiles(grid, max(round(_TILE / max(grid.zoom, 2)), 512), margin))
    observer.stage(title, len(parts))
    for tile in parts:
        # Each tile is read from within the crop, so its chain has nothing more to cut off.
        chain = plan.having(
            degradation=replace(degradation, grids=(tile.grid,) * len(degradation.grids)), crop=None
        ).chain
        (result,) = chain(source.region(within(tile.source, plan.setup.crop)))
        tile.paste(np.moveaxis(first.pixels_from(result.planes), -1, 0), np.moveaxis(pixels, -1, 0))
        if (found := chain.stage_of(Restore).method.map) is not None:
            weights = np.empty(grid.fine, np.uint8) if weights is None else weights
            tile.paste(np.rint(255 * found), weights)
        observer.advance()
    return replace(first, pixels=pixels), weights
