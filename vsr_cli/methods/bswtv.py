"""Sun and Simon, "Bilateral Spectrum Weighted Total Variation for Noisy-Image Super-Resolution and Image Denoising"."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.denoisers.camera_noise import effective_noise
from vsr_cli.estimate.structure import SpectrumMap, bilateral_weights, nonlocal_weights
from vsr_cli.methods.base import about, within
from vsr_cli.methods.temporal.multiframe import Multiframe, Observations, WindowParameters
from vsr_cli.operators.gradient import GRADIENT, Differences, half_plane
from vsr_cli.solvers.weighted_tv import Likelihood, solve


class BswtvParameters(WindowParameters, frozen=True):
    prior: Annotated[Literal["bswtv", "tv", "btv", "nltv"], about("The paper's, or one it compares with.")] = "bswtv"
    likelihood: Annotated[Literal["mpg", "l2"], about("Mixed Poisson-Gaussian, or plain least squares.")] = "mpg"
    iterations: Annotated[int, within(0, 1000, "The most ADMM iterations; 0 sets them by the blur.")] = 0
    tolerance: Annotated[float, within(0, 1, "Stop once the residuals change by less than this share.")] = 0.02
    edge: Annotated[float, within(0, 1000, "Slope at which an edge is spared, η; 0 sets it from the noise.")] = 0
    texture: Annotated[float, within(0, 100, "Slope, in σ, at which texture is spared too; 0 as in the paper.")] = 1
    decay: Annotated[float, within(0.1, 1, "How fast the map's edges thin, γ.")] = 0.8
    patch: Annotated[int, within(1, 9, "Side of the gradient patch, r; made odd.")] = 3
    steepness: Annotated[float, within(0, 80, "Of the switch between flat and detailed, a.")] = 20
    midpoint: Annotated[float, within(0, 1, "The map's value at that switch, b.")] = 0.6
    width: Annotated[float, within(0.5, 10, "The map's first smoothing, σ_Φ.")] = 2
    momentum: Annotated[float, within(0, 1, "The share of the last map that is kept at first, β.")] = 0.5


class Bswtv(Multiframe[BswtvParameters]):
    """Edge-weighted total variation under photon noise, for bursts and X-ray pictures. No learned weights."""

    parameters = BswtvParameters
    margin = 12
    has_map = True

    @property
    def _iterations(self) -> int:
        # Where the motion or the blur is only guessed, going on would fit the errors of that guess.
        return self.settings.iterations or (
            3 if self.degradation.is_mildly_blurred and not self.degradation.burst else 16
        )

    @property
    def passes(self) -> int:
        return 5 * self._iterations

    def _likelihood(self, data: Observations) -> Likelihood:
        """Return the data term for a tile, from the noise that was measured or given."""
        noise = effective_noise(self.noise, True)[data.plane]
        if noise.bands:  # a model of independent pixels must be told the strength of the blotches
            sigma = (1.2 if data.plane else 0.53) * noise.bands[1]
            return Likelihood(data.observed, data.weights, sigma**2 + 0.1, 0)
        exact = self.degradation.noise_given or data.grid.zoom == 1
        floor = 0.1 if exact else 2.0**2  # for errors in the lens model and the motion
        if self.settings.likelihood == "l2":
            return Likelihood(data.observed, data.weights, noise.sigma**2 + floor, 0)
        return Likelihood(data.observed, data.weights, noise.read_noise**2 + floor + noise.alpha**2, noise.alpha)

    def solve(self, data: Observations) -> Array:
        """Minimise the paper's energy on one tile. Return the result stacked on the weighting map Φ."""
        settings, likelihood, start = self.settings, self._likelihood(data), data.interpolated()
        # From the whole picture's noise, not this tile's, so that tiles agree.
        sigma = math.sqrt(max(self.noise[data.plane].sigma ** 2, likelihood.variance))
        differences = Differences(half_plane(2) if settings.prior in ("btv", "nltv") else GRADIENT)
        directions = bilateral_weights(differences)
        edge = settings.edge or 40 + 2 * sigma
        switch, smoothing = (settings.steepness, settings.midpoint), (settings.width, settings.momentum)
        spectrum = SpectrumMap(edge, settings.decay, settings.patch | 1, *switch, *smoothing, settings.texture * sigma)
        maps: dict[str, Callable[[Array], Array]] = {
            "bswtv": lambda x: directions * spectrum(x),
            "tv": lambda _: directions,
            "btv": lambda _: directions,
            "nltv": lambda x: nonlocal_weights(differences, x, 2 * edge),
        }
        spared = 1 if settings.prior == "bswtv" and settings.texture else 0.55  # sparing no texture, be gentler
        smoothness = (settings.smoothness or 0.76 * spared / sigma**0.92 / data.grid.zoom**0.33) * self.options.strength
        prior, stopping = (differences, maps[settings.prior], smoothness), (self._iterations, settings.tolerance)
        result = solve(data.operator, likelihood, *prior, start, *stopping)
        return np.stack([result, np.ones_like(result) if spectrum.latest is None else spectrum.latest])
