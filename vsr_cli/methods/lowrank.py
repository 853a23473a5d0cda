"""Mandal, Purohit and Rajagopalan, "Color Image Super Resolution in Real Noise" (2018)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.denoisers.camera_noise import effective_noise
from vsr_cli.denoisers.groups import Grouping, restore_groups
from vsr_cli.estimate.noise import estimate_noise
from vsr_cli.methods.base import Frame, Method, Parameters, Planes, about, within
from vsr_cli.operators.blur import lens
from vsr_cli.operators.camera import camera
from vsr_cli.operators.colour import to_luma_chroma, to_rgb
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.operators.tiles import Tile, tiles
from vsr_cli.parallel import ordered_map
from vsr_cli.solvers.consistency import Consistency

_LENS = 0.2  # a little sharper than the other methods' ¼, fitted on noisy photographs
_STIFFNESS = 0.06  # of the back-projection; weaker, and it would put noise back
_MOMENTUM = 0.8  # each round starts this far on along the last one's change
_ALIASING = 18.0, 4.0  # grey levels that are taken to be wrong, in the first round and in the last
_UNSEEN = 1.8, 0.8, 0.8  # grey levels of camera noise that shrinking or JPEG has put beyond measuring
_TILE = 260  # output pixels a side


class LowrankParameters(Parameters, frozen=True):
    rounds: Annotated[int, within(1, 50, "Times the groups are formed, restored and back-projected.")] = 7
    iterations: Annotated[int, within(1, 360, "ADMM iterations for each group.")] = 1
    group: Annotated[int, within(2, 64, "Patches in a group, s.")] = 16
    reach: Annotated[int, within(1, 40, "Pixels searched each way.")] = 6
    step: Annotated[int, within(1, 6, "Pixels between reference patches.")] = 6
    scales: Annotated[int, within(0, 10, "Smaller copies, each 0.8 of the last, that the basis is drawn from.")] = 6
    rank_weight: Annotated[float, within(0, 100, "Of the weighted nuclear norm, C; 0 leaves it out.")] = 0.7
    basis_weight: Annotated[float, within(0, 100, "Of the multi-scale PCA term; 0 leaves it out.")] = 0
    basis_threshold: Annotated[float, within(0, 100, "Its soft threshold, α, in σ.")] = 0.8
    channel_weights: Annotated[bool, about("Weigh each channel by its own noise, Λ.")] = True
    channels: Annotated[Literal["rgb", "ycc"], about("The colour space of the joint groups.")] = "ycc"


class Lowrank(Method[LowrankParameters]):
    """One picture from its own similar patches, by weighted low rank across colours. No learned weights."""

    parameters = LowrankParameters
    honours = Method.honours - {"burst", "shifts"}

    @property
    def cost(self) -> float:
        settings = self.settings
        return (0.003 * settings.group**2 + 3 * (settings.basis_weight > 0)) * settings.rounds * self.grids[0].zoom ** 2

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        return (self._restore(frame.planes) for frame in scene if frame.wanted)

    def _restore(self, planes: Planes) -> Planes:
        grid, settings = self.grids[0], self.settings
        # Groups span the channels, so subsampled chroma is brought to luma's size and back.
        full = [interpolation(Grid.between(p.shape, grid.coarse))(p) for p in planes]
        in_rgb = len(planes) == 3 and settings.channels == "rgb"
        observed = np.stack(to_rgb(full) if in_rgb else full)
        sigmas = self._sigmas(observed, in_rgb)
        result = np.empty((len(planes), *grid.fine), np.float32)
        margin = math.ceil((settings.reach + 4 + len(self._blur) // 2) / grid.zoom)
        parts = list(tiles(grid, max(round(_TILE / grid.zoom), 6 * margin), margin))
        for tile, solved in zip(
            parts, ordered_map(lambda tile: self._solve(observed, sigmas, tile), parts), strict=True
        ):
            tile.paste(solved, result)
        done = to_luma_chroma(list(result)) if in_rgb else list(result)
        return [_to_plane(p, grid, plane_grid) for p, plane_grid in zip(done, self.grids, strict=True)]

    @property
    def _blur(self) -> Array:
        return self.degradation.blur_for(0, lens(self.grids[0].zoom, _LENS))

    def _sigmas(self, observed: Array, in_rgb: bool) -> Array:
        """Return the σ of the noise to remove from each channel."""
        sigmas = np.array([model.sigma for model in self.noise])
        if self.grids[0].zoom == 1:
            sigmas = np.array([model.sigma for model in effective_noise(self.noise, True)])
        elif not self.degradation.noise_given:
            fine = np.array([model.spectrum()[-1, -1] for model in self.noise])
            fine = np.hypot(fine, np.minimum(fine, 2.5))  # faint noise reads low
            sigmas = np.hypot(fine, _UNSEEN[: len(fine)])
        if in_rgb:
            # The measured figures set the overall level; how it is shared among red, green and blue is measured here.
            overall = math.sqrt(np.square(sigmas) @ [1, 1.09, 0.83])
            shares = np.array(
                [1.0 if self.degradation.noise_given else estimate_noise([[p]]).sigma + 0.3 for p in observed]
            )
            sigmas = overall * shares / np.sqrt(np.mean(shares**2))
        if not self.settings.channel_weights:
            sigmas[:] = np.sqrt(np.mean(sigmas**2))
        return np.maximum(sigmas * self.options.strength, 0.02)

    def _solve(self, whole: Array, sigmas: Array, tile: Tile) -> Array:
        """Denoise one tile, and then enlarge it by rounds of low-rank recovery and back-projection."""
        settings, grid = self.settings, tile.grid
        observed = floats(whole[:, tile.source[0], tile.source[1]])
        consistent = Consistency(camera(grid, self._blur))
        grouping = Grouping(
            size=settings.group,
            reach=settings.reach,
            step=settings.step,
            scales=settings.scales,
            rank_weight=settings.rank_weight,
            basis_weight=settings.basis_weight * min(float(sigmas.max()), 1),
            basis_threshold=settings.basis_threshold,
            iterations=settings.iterations,
        )
        # Noise is whitest, and cheapest to remove, at the input's size; back-projection would only put it back.
        clean = restore_groups(
            observed, sigmas, replace(grouping, step=min(settings.step, 3), scales=settings.scales * (grid.zoom == 1))
        )
        if grid.zoom == 1 and self.degradation.blur is None:
            return clean

        def back_project(picture: Array) -> Array:
            return np.stack([consistent(*pair, _STIFFNESS / grid.zoom**2) for pair in zip(clean, picture, strict=True)])

        picture = back_project(np.stack([interpolation(grid, "bicubic")(p) for p in clean]))
        aliasing = np.geomspace(*_ALIASING, settings.rounds) * min(max(grid.zoom - 1, 0.5), 2) / 2
        previous = picture
        for done in range(settings.rounds):
            errors = np.full(len(clean), aliasing[done])
            ahead = picture + _MOMENTUM * (picture - previous)
            previous, picture = picture, back_project(restore_groups(ahead, errors, replace(grouping, phase=2 * done)))
        return picture


def _to_plane(values: Array, luma: Grid, target: Grid) -> Array:
    """Resample from luma's fine grid to a chroma plane's.

    Chroma was read as if centred, so its siting is restored here.
    """
    steps = luma.fine[0] / target.fine[0], luma.fine[1] / target.fine[1]
    offset = target.offset[0] - luma.offset[0] / steps[0], target.offset[1] - luma.offset[1] / steps[1]
    return interpolation(Grid(luma.fine, target.fine, (1 / steps[0], 1 / steps[1]), offset))(values)
