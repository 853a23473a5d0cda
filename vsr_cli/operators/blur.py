"""The blur operator B, and the kernels it is usually given."""

import math

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

POINT = np.ones((1, 1), np.float32)


class Blur:
    """Convolution with an odd-sized kernel, the picture being mirrored at its edges."""

    def __init__(self, kernel: Array) -> None:
        self.kernel = floats(kernel)
        self._factors = separate(self.kernel)

    def __call__(self, x: Array) -> Array:
        return self._correlate(x, -1, cv2.BORDER_REFLECT)

    def adjoint(self, y: Array) -> Array:
        above, beside = self.kernel.shape[0] // 2, self.kernel.shape[1] // 2
        padded = cv2.copyMakeBorder(y, above, above, beside, beside, cv2.BORDER_CONSTANT)
        spread = self._correlate(padded, 1, cv2.BORDER_CONSTANT)
        # What was read from the mirror image goes back to the pixels it mirrored.
        for lines, margin, size in (spread, above, y.shape[0]), (spread.T, beside, y.shape[1]):
            for i in (*range(-margin, 0), *range(size, size + margin)):
                lines[margin + cv2.borderInterpolate(i, size, cv2.BORDER_REFLECT)] += lines[margin + i]
        return floats(spread[above : above + y.shape[0], beside : beside + y.shape[1]])

    def _correlate(self, plane: Array, step: int, border: int) -> Array:
        if self._factors:
            column, row = (floats(factor[::step]) for factor in self._factors)
            return cv2.sepFilter2D(plane, -1, row, column, borderType=border)
        return cv2.filter2D(plane, -1, floats(self.kernel[::step, ::step]), borderType=border)


def separate(kernel: Array) -> tuple[Array, Array] | None:
    """Return the column and the row whose product is `kernel`, or None if it is not separable."""
    column, row = kernel.sum(1), kernel.sum(0) / kernel.sum()
    return (column, row) if np.allclose(np.outer(column, row), kernel, atol=1e-6) else None


def normalised(kernel: Array) -> Array:
    """Return the kernel with odd sides and a sum of 1.

    An even side is resampled by half a pixel, to keep its centre.
    """
    for axis in range(2):
        if kernel.shape[axis] % 2 == 0:
            padded = np.pad(kernel, [(0, int(a == axis)) for a in range(2)])
            kernel = padded + np.roll(padded, 1, axis)
    return floats(kernel / kernel.sum())


def gaussian(sigma: float, size: int | None = None) -> Array:
    """Draw a round Gaussian kernel. Unless a size is given, it reaches three σ."""
    if sigma <= 0:
        return POINT
    size = size or 2 * math.ceil(3 * sigma) + 1
    squares = (np.arange(size) - (size - 1) / 2) ** 2
    line = np.exp(-0.5 * (squares - squares.min()) / max(sigma, 1e-3) ** 2)
    return normalised(np.outer(line, line))


def lens(scale: float, share: float = 0.25) -> Array:
    """Return the blur that is assumed when none is given: a Gaussian of σ = ¼√(scale² − 1), after Unger et al."""
    return gaussian(share * math.sqrt(max(scale**2 - 1, 0)))


def box(size: int) -> Array:
    return normalised(np.ones((size, size)))


def disk(radius: float) -> Array:
    """Draw the kernel of defocus, in which each pixel has its share of a circle."""
    size, fine = 2 * math.ceil(radius - 0.5) + 1, 16
    line = (np.arange(size * fine) + 0.5) / fine - size / 2
    inside = np.hypot(line, line[:, None]) <= max(radius, 0.1)
    return normalised(inside.reshape(size, fine, size, fine).mean((1, 3)))


def motion(length: float, degrees: float) -> Array:
    """Draw a straight streak one pixel wide, turned anticlockwise from the horizontal."""
    reach = math.ceil(length / 2)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    turned = (x - 1j * y) * np.exp(-1j * math.radians(degrees))
    past_the_end = np.maximum(np.abs(turned.real) - max(length - 1, 0) / 2, 0)
    return normalised(np.maximum(1 - np.hypot(past_the_end, turned.imag), 0))


def arc(length: float, degrees: float, bend: float) -> Array:
    """Draw a streak that turns evenly through `bend` radians along its length."""
    path = np.cumsum(np.exp(-1j * (math.radians(degrees) + bend * np.linspace(-0.5, 0.5, 96)))) * (length - 0.5) / 96
    path, reach = path - path.mean(), math.ceil(length / 2)
    down, across = (np.maximum(1 - np.abs(np.c_[-reach : reach + 1] - part), 0) for part in (path.imag, path.real))
    return normalised(down @ across.T)


def moments(kernel: Array) -> tuple[Array, Array]:
    """Return the kernel's centroid, measured from its middle, and its covariance. Both have y first."""
    places = np.indices(kernel.shape).reshape(2, -1) - (np.array(kernel.shape)[:, None] - 1) / 2
    weights = kernel.ravel() / kernel.sum()
    centroid = places @ weights
    places = places - centroid[:, None]
    return centroid, (places * weights) @ places.T


def axes(kernel: Array) -> tuple[float, float, float]:
    """Return σ across and along the kernel's longer axis, and that axis's angle as `motion` counts it."""
    values, vectors = np.linalg.eigh(moments(kernel)[1])
    across, along = np.sqrt(np.maximum(values, 0)).tolist()
    return across, along, math.degrees(math.atan2(-vectors[0, 1], vectors[1, 1])) % 180


def recentred(kernel: Array, zoom: float, size: int, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Magnify a kernel about its centroid, and put that in the middle of a window of the given size."""
    centre = moments(kernel)[0][::-1] + (len(kernel) - 1) / 2
    matrix = np.column_stack([np.eye(2) / zoom, centre - (size - 1) / 2 / zoom])
    moved = np.maximum(cv2.warpAffine(kernel, matrix, (size, size), flags=interpolation | cv2.WARP_INVERSE_MAP), 0)
    return floats(moved / moved.sum())


def without_specks(kernel: Array) -> Array:
    """Keep only the strong parts of an estimated kernel and what lies near them, centred to the nearest pixel."""
    count, labels = cv2.connectedComponents((kernel > 0.2 * kernel.max()).astype(np.uint8))
    masses = np.bincount(labels.ravel(), kernel.ravel(), count) * (np.arange(count) > 0)
    strong = (masses >= min(0.1 * masses.sum(), masses.max()))[labels].astype(np.uint8)
    near = cv2.dilate(strong, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5)))
    return recentred(floats(kernel * near * (kernel > 0.008 * kernel.max())), 1, len(kernel), cv2.INTER_NEAREST)
