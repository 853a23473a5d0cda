"""The warps of `vsr_cli.operators.subpixel` in PyTorch, so that gradients pass through them on any device.

A flow is (batch, height, width, 2), with the horizontal motion first. A test holds each warp to the product's.
"""

from functools import cache

import torch
from torch import Tensor
from torch.nn import functional

from vsr_cli.native.kernels.subpixel import FADE_BOTH, FADE_EACH, MARGIN, PHASES, ROWS, STILL
from vsr_cli.operators.subpixel import cell_taps

_TAPS_BEFORE = 2  # of a cell's seven taps, those that lie before its first pixel


@cache
def _taps(device: torch.device) -> Tensor:
    """Return the Lanczos weights of a cell's two pixels along one axis, as (phase, pixel, tap)."""
    return torch.tensor(cell_taps(2).reshape(PHASES, 2, -1)[..., :ROWS], device=device)


def _places(flow: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the row and the column that each pixel's flow points to, and whether that lies inside the picture."""
    height, width = flow.shape[1:3]
    rows = flow[..., 1] + torch.arange(height, device=flow.device)[:, None]
    columns = flow[..., 0] + torch.arange(width, device=flow.device)
    inside = (rows >= -0.5) & (rows <= height - 0.5) & (columns >= -0.5) & (columns <= width - 0.5)
    return rows * inside, columns * inside, inside


def align(picture: Tensor, flow: Tensor, base: Tensor) -> Tensor:
    """Return the cells of a 2x picture where the flow points, minus `base`, and 0 where it points outside.

    `picture` is (batch, 2 · height, 2 · width). `base` and the result are (batch, 4, height, width).
    """
    padded = functional.pad(picture[:, None], (MARGIN, MARGIN + 1) * 2, "replicate")
    rows, columns, inside = _places(flow)
    down, across = (((2 * place + MARGIN - _TAPS_BEFORE) * PHASES + 0.5).long().flatten(1) for place in (rows, columns))
    steps, stride = torch.arange(ROWS, device=flow.device), padded.shape[-1]
    window = (stride * steps[:, None] + steps).view(-1, 1)
    corners = stride * (down // PHASES) + across // PHASES
    # Cells stay on the last axis throughout, so that every product runs over long rows.
    windows = padded.flatten(1).gather(1, (corners[:, None] + window).flatten(1)).view(len(flow), ROWS, ROWS, -1)
    vertical, horizontal = (_taps(flow.device)[place % PHASES].movedim(1, -1).contiguous() for place in (down, across))
    two_rows = torch.stack([(windows * taps[:, :, None]).sum(1) for taps in vertical.unbind(1)], 1)
    cells = (two_rows[:, :, None] * horizontal[:, None]).sum(3).view(base.shape)
    return (cells - base) * inside[:, None]


def fading(flow: Tensor) -> Tensor:
    """Return the gain on a result that is fed back, which is a little under 1 where it moves by whole pixels."""
    across, down = (1 - (flow - flow.round()).abs() / STILL).clamp(min=0).unbind(-1)
    return (1 - FADE_EACH * (across + down) - FADE_BOTH * across * down)[:, None]


def carry(planes: Tensor, flow: Tensor) -> Tensor:
    """Read the nearest pixels to where the flow points, and 0 where it points outside."""
    (height, width), (rows, columns, inside) = flow.shape[1:3], _places(flow)
    rows, columns = (rows + 0.5).long(), (columns + 0.5).long()
    inside = inside & (rows < height) & (columns < width)  # the far edge itself rounds to a pixel beyond it
    index = (rows * width + columns) * inside
    nearest = planes.flatten(2).gather(2, index.flatten(1)[:, None].expand(-1, planes.shape[1], -1))
    return nearest.view(planes.shape) * inside[:, None]
