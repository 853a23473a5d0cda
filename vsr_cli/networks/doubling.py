"""Go on from a fused picture: luma from 2x to 4x by a network, and chroma from 1x to 2x by following luma."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask
from vsr_cli.operators import subpixel

INPUTS, OUTPUTS = 4, 16
_WINDOW = 3, 3
_REGULARISATION = 30.0  # luma variance, in grey levels squared, below which a slope is mostly noise


def doubling_features(double: Array) -> Array:
    """Return the detail of each 2x2 cell of the fused luma, so that the network runs at the source's size."""
    return subpixel.pixel_unshuffle(double - local_mean(double, 7)) * np.float32(1 / UNIT)


def as_cells(outputs: Array) -> Array:
    """Rearrange sixteen planes at 1x, which are in the order of two pixel shuffles, into four planes at 2x."""
    _, height, width = outputs.shape
    cells = np.empty((4, 2 * height, 2 * width), np.float32)
    for cell, planes in zip(cells, outputs.reshape(4, 4, height, width), strict=True):
        cell[:] = subpixel.pixel_shuffle(planes, planes, 0)
    return cells


def quadrupled(network: Network, double: Array) -> Array:
    """Enlarge the fused luma from 2x to 4x."""
    features = doubling_features(double)
    outputs = network(features) * activity_mask([UNIT * np.abs(features).max(0)], [np.zeros_like(features[0])], UNIT)
    return subpixel.pixel_shuffle(subpixel.upsample(double), as_cells(outputs), 1)


def guided_chroma(chroma: Array, double: Array) -> Array:
    """Double each chroma plane, adding luma's detail times the local slope of chroma against luma.

    This is the guided filter of He, Sun and Tang (2010).
    """
    small = cv2.resize(double, chroma.shape[:0:-1], interpolation=cv2.INTER_AREA)
    fine, mean = subpixel.pixel_unshuffle(double) - subpixel.upsample(small), cv2.blur(small, _WINDOW)
    variance = np.maximum(cv2.blur(small * small, _WINDOW) - mean * mean, 0) + np.float32(_REGULARISATION)
    centred = chroma - np.float32(128)  # for precision
    slopes = ((cv2.blur(plane * small, _WINDOW) - cv2.blur(plane, _WINDOW) * mean) / variance for plane in centred)
    pairs = zip(chroma, slopes, strict=True)
    return floats([subpixel.pixel_shuffle(subpixel.upsample(plane), fine, cv2.blur(s, _WINDOW)) for plane, s in pairs])
