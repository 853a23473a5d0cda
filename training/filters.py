"""Separable filters as matrix products, which on small crops are faster than convolutions and run on any device."""

from functools import cache

import cv2
import numpy as np
import torch
from torch import Tensor

from vsr_cli.arrays import floats
from vsr_cli.networks import picture
from vsr_cli.operators.colour import to_rgb


@cache
def _matrix(kind: str, length: int, size: float, device: torch.device) -> Tensor:
    """Return the matrix of one of the product's filters along one axis, by applying it to the identity."""
    identity = np.eye(length, dtype=np.float32)
    match kind:
        case "local mean":
            matrix = cv2.blur(identity, (1, int(size)), borderType=cv2.BORDER_REPLICATE)
        case "wide mean":
            matrix = cv2.blur(identity, (1, int(size)))
        case "gaussian":
            matrix = cv2.GaussianBlur(identity, (1, 0), 0, sigmaY=size)
        case _:
            matrix = np.hstack([picture.upscale_2x(column[:, None])[:, :1] for column in identity])
    return torch.from_numpy(floats(matrix)).to(device)


@cache
def rgb_matrix(device: torch.device) -> Tensor:
    """Return the matrix that turns luma and chroma, with neutral at zero, into RGB."""
    return torch.from_numpy(floats(to_rgb(list(floats(np.eye(3) + np.array([[0], [128], [128]])))))).to(device)


def _filtered(values: Tensor, kind: str, size: float = 0) -> Tensor:
    down, across = (_matrix(kind, length, size, values.device) for length in values.shape[-2:])
    return down @ values @ across.T


def local_mean(values: Tensor, side: int) -> Tensor:
    """Return the mean of the square round each pixel, repeating the picture's edge."""
    return _filtered(values, "local mean", side)


def wide_mean(values: Tensor, side: int) -> Tensor:
    """Return the mean of the square round each pixel, mirroring the picture at its edge."""
    return _filtered(values, "wide mean", side)


def gaussian(values: Tensor, sigma: float) -> Tensor:
    """Blur with a Gaussian of that standard deviation."""
    return _filtered(values, "gaussian", sigma)


def upscale_2x(values: Tensor) -> Tensor:
    """Enlarge to twice the size with the product's Lanczos kernel."""
    return _filtered(values, "lanczos")
