"""L0 gradient minimisation (Xu, Lu, Xu and Jia, 2011)."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.gradient import GRADIENT, Differences


def smooth(picture: Array, cost: float) -> Array:
    """Minimise ‖f − picture‖² + cost · (the number of pixels where f has a gradient). Both sides must be even.

    Half-quadratic splitting: threshold the gradients, then fit f to them, which the DCT does exactly.
    """
    gradient, spectrum = Differences(GRADIENT), cv2.dct(picture)
    down, across = (floats(2 - 2 * np.cos(np.pi * np.arange(size) / size)) for size in picture.shape)
    laplacian, f, penalty = down[:, None] + across, picture, 2 * cost / 255**2
    while penalty < 100:
        slopes = gradient(f)
        slopes *= np.square(slopes).sum(0) >= cost / penalty
        f = cv2.idct((spectrum + penalty * cv2.dct(gradient.adjoint(slopes))) / (1 + penalty * laplacian))
        penalty *= 2.5
    return f
