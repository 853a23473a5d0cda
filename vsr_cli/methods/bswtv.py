"""Sun and Simon, "Bilateral Spectrum Weighted Total Variation for Noisy-Image Super-Resolution and Image Denoising"."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from vsr_cli.arrays import Array
from vsr_cli.denoisers.camera_noise import as_it_acts
from vsr_cli.estimate.structure import SpectrumMap, bilateral_weights, nonlocal_weights
from vsr_cli.methods.temporal.multiframe import Evidence, Multiframe, WindowParameters
from vsr_cli.operators.gradient import GRADIENT, Differences, half_plane
from vsr_cli.solvers.weighted_tv import Likelihood, solve


class BswtvParameters(WindowParameters, frozen=True):
    prior: Annotated[
        Literal["bswtv", "tv", "btv", "nltv"], Meta(description="The paper's, or one it compares with.")
    ] = "bswtv"
    likelihood: Annotated[Literal["mpg", "l2"], Meta(description="Mixed Poisson-Gaussian, or plain least squares.")] = (
        "mpg"
    )
    iterations: Annotated[int, Meta(ge=1, le=1000, description="The most ADMM iterations.")] = 16
    tolerance: Annotated[
        float, Meta(ge=0, le=1, description="Stop once the residuals change by less than this share.")
    ] = 0.02
    edge: Annotated[
        float, Meta(ge=0, le=1000, description="Slope at which an edge is spared, η; 0 sets it from the noise.")
    ] = 0
    texture: Annotated[
        float, Meta(ge=0, le=100, description="Slope, in σ, at which texture is spared too; 0 as in the paper.")
    ] = 1
    decay: Annotated[float, Meta(ge=0.1, le=1, description="How fast the map's edges thin, γ.")] = 0.8
    patch: Annotated[int, Meta(ge=1, le=9, description="Side of the gradient patch, r; made odd.")] = 3
    steepness: Annotated[float, Meta(ge=0, le=80, description="Of the switch between flat and detailed, a.")] = 20
    midpoint: Annotated[float, Meta(ge=0, le=1, description="The map's value at that switch, b.")] = 0.6
    width: Annotated[float, Meta(ge=0.5, le=10, description="The map's first smoothing, σ_Φ.")] = 2
    momentum: Annotated[float, Meta(ge=0, le=1, description="The share of the last map that is kept at first, β.")] = (
        0.5
    )


class Bswtv(Multiframe[BswtvParameters]):
    """Edge-weighted total variation under photon noise, for bursts and X-ray pictures. No learned weights."""

    parameters = BswtvParameters
    margin = 12
    has_map = True

    @property
    def passes(self) -> int:
        return 6 * self.settings.iterations

    def _likelihood(self, evidence: Evidence) -> Likelihood:
        noise = as_it_acts(self.task.noise, True)[evidence.plane]
        if noise.bands:  # a model of independent pixels must be told the strength of the blotches
            sigma = (1.2 if evidence.plane else 0.53) * noise.bands[1]
            return Likelihood(evidence.observed, evidence.weights, sigma**2 + 0.1, 0)
        floor = 0.1 if self.task.noise_given or evidence.grid.zoom == 1 else 2.0**2  # for the lens and the motion
        if self.settings.likelihood == "l2":
            return Likelihood(evidence.observed, evidence.weights, noise.sigma**2 + floor, 0)
        return Likelihood(
            evidence.observed, evidence.weights, noise.read_noise**2 + floor + noise.alpha**2, noise.alpha
        )

    def solve(self, evidence: Evidence) -> Array:
        settings, likelihood, start = self.settings, self._likelihood(evidence), evidence.interpolated()
        # From the whole picture's noise, not this tile's, so that tiles agree.
        sigma = math.sqrt(max(self.task.noise[evidence.plane].sigma ** 2, likelihood.variance))
        differences = Differences(half_plane(2) if settings.prior in ("btv", "nltv") else GRADIENT)
        directions = bilateral_weights(differences)
        edge = settings.edge or 40 + 2 * sigma
        spectrum = SpectrumMap(
            edge,
            settings.decay,
            settings.patch | 1,
            settings.steepness,
            settings.midpoint,
            settings.width,
            settings.momentum,
            settings.texture * sigma,
        )
        maps: dict[str, Callable[[Array], Array]] = {
            "bswtv": lambda x: directions * spectrum(x),
            "tv": lambda _: directions,
            "btv": lambda _: directions,
            "nltv": lambda x: nonlocal_weights(differences, x, 2 * edge),
        }
        spared = 1 if settings.prior == "bswtv" and settings.texture else 0.55  # sparing no texture, be gentler
        smoothness = (
            settings.smoothness or 0.76 * spared / sigma**0.92 / evidence.grid.zoom**0.33
        ) * self.task.strength
        result = solve(
            evidence.operator,
            likelihood,
            differences,
            maps[settings.prior],
            smoothness,
            start,
            settings.iterations,
            settings.tolerance,
        )
        return np.stack([result, np.ones_like(result) if spectrum.latest is None else spectrum.latest])
