"""Maps of where a total-variation prior should smooth, and where it should hold back."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.gradient import Differences

_NARROWEST = 0.5  # σ_min


@dataclass
class SpectrumMap:
    """The weighting map Φ of BSWTV, refined on each call (Sun and Simon's Algorithm 1).

    Φ = exp(−|λ₁ − λ₂| / η²), from the eigenvalues of the covariance of nearby gradients, each weighted by ξ to the
    power of its distance. Noise has equal eigenvalues and an edge has not. ξ shrinks where the map says flat.
    """

    edge: float  # η
    decay: float  # γ
    patch: int  # r
    steepness: float  # a
    midpoint: float  # b
    width: float  # σ_Φ
    momentum: float  # β
    texture: float = 0  # if not 0, the slope at which texture without a direction is spared too
    latest: Array | None = None
    _shrink: Array | None = None

    def __call__(self, picture: Array) -> Array:
        """Update the map from the latest picture, and return it."""
        if self.latest is None or self._shrink is None:
            self._shrink = np.ones_like(picture)
        else:
            flatness = self.steepness * (cv2.blur(self.latest, (self.patch, self.patch)) - self.midpoint)
            self._shrink *= self.decay + (1 - self.decay) / (1 + cv2.exp(flatness))
        self.width, self.momentum = max(_NARROWEST, self.decay * self.width), self.decay * self.momentum
        across, down = (cv2.Sobel(picture, -1, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1)))
        fresh: Array = cv2.exp(-self._anisotropy(across, down, self._shrink) / self.edge**2)
        if self.texture:
            fresh /= np.sqrt(1 + cv2.blur(across * across + down * down, (5, 5)) / self.texture**2)
        fresh = cv2.GaussianBlur(fresh, (0, 0), self.width)
        self.latest = fresh if self.latest is None else self.momentum * self.latest + (1 - self.momentum) * fresh
        return self.latest

    def _anisotropy(self, across: Array, down: Array, shrink: Array) -> Array:
        """Return |λ₁ − λ₂| of the weighted covariance of the gradients round each pixel."""
        distance = np.abs(np.indices((self.patch, self.patch)) - self.patch // 2).sum(0)
        # For a 2x2 covariance, |λ₁ − λ₂| is the length of (xx − yy, 2xy).
        parts, sums = [across * across - down * down, 2 * across * down], [np.zeros_like(shrink) for _ in range(2)]
        for ring in range(distance.max() + 1):
            for part, total in zip(parts, sums, strict=True):
                total += cv2.filter2D(part, -1, floats(distance == ring))
                part *= shrink * shrink
        return cv2.magnitude(*sums) / self.patch**2


def bilateral_weights(differences: Differences, decay: float = 0.6) -> Array:
    """Return the weights of bilateral TV (Farsiu et al., 2004), which fall with distance and add up to plain TV's."""
    weights = decay ** np.abs(differences.shifts).sum(1)
    return floats(2 * weights / (weights * np.hypot(*differences.shifts.T)).sum())[:, None, None]


def nonlocal_weights(differences: Differences, picture: Array, tolerance: float) -> Array:
    """Return the weights of non-local TV, in which a pair of pixels counts as far as their patches look alike."""
    distances = np.stack([cv2.blur(d * d, (3, 3)) for d in differences(picture)])
    return bilateral_weights(differences, 1.0) * np.exp(-distances / np.float32(tolerance**2))
