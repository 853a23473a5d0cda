"""Refine the edge-based kernel by fitting disks, streaks and Gaussians to the power spectrum.

Real edges are never perfect steps, so their own softness ends up in the kernel, and few edges fix its size poorly.
Defocus and motion also mark the spectrum, and are measured there. A blur that leaves no marks is left to the edges.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.blur_refinement import refine
from vsr_cli.estimate.blur_spectrum import Fit, Spectrum
from vsr_cli.operators.blur import POINT, Blur, arc, axes, disk, gaussian, motion, normalised, recentred

Equations = tuple[Array, Array]  # the kernel's normal equations, from the edges
EquationsFor = Callable[..., Equations]  # deblurs with a kernel, and returns the equations of the next one

_SHAPELESS = 1.1  # a kernel's σ below which it has no shape; marks in the spectrum are then the scene's own
_LENGTH = math.sqrt(12)  # of a streak, over its σ
_SOFT_EDGE = 0.6  # the σ, in pixels, that an unblurred edge adds to a kernel
_LEAST_BLUR = 0.9  # the least σ of a streak or disk, or on top of one, that is more than the edges' own
# A Gaussian's σ as it is fitted, and as it is taken: unblurred footage fits at about 0.7, and wide blurs 8% short.
_UNBLURRED = 0.72
_FITTED, _TAKEN = (_UNBLURRED, 0.83, 1.05, 20), (0, 0.7, 1.11, 21.6)
# Ratios of the spectrum's costs. A free kernel always fits better, by taking up some of the scene.
_SHAPE_TO_GAUSSIAN = 0.93
_SHAPE_TO_FREE = 1.6
_FREE_TO_OVAL = 0.78
_ARC_TO_EDGES = 0.95
_ASTRAY = 1.15  # the edges' kernel to an oval, beyond which the edges have misled
_AS_GOOD = 0.94  # of what the edges' own kernel explains of them, the share that a Gaussian must


@dataclass(frozen=True)
class _Candidate:
    kernel: Array
    fit: Fit
    shape: Sequence[float] = ()

    @property
    def cost(self) -> float:
        return self.fit.cost


def settle(kernel: Array, equations_for: EquationsFor, spectrum: Spectrum) -> Array:
    """Return the kernel that best fits both the edges and the spectrum: a disk, streak, Gaussian or free-form one."""
    (across, along, degrees), size = axes(kernel), len(kernel)
    sigma = math.hypot(across, along) / math.sqrt(2)
    if along < _SHAPELESS:
        return _bell(sigma, equations_for, size)

    # The edges can miss half of a blur, but no more: longer marks are the scene's.
    longest = min(2 * _LENGTH * along, size - 1)
    edges = _Candidate(kernel, spectrum.fit(kernel))
    curved = _search(spectrum, edges.fit, arc, _arcs(1.2 * longest), [1, 6, 0.4], 1.3 * size)
    free = _free(spectrum, edges, curved, equations_for)
    _, spread, heading = axes(free.kernel)
    radii = np.arange(0.5 / spectrum.top, max(longest / 2, 0.7 / spectrum.top), 0.2)
    defocus = _search(spectrum, free.fit, disk, radii[:, None], [0.1], size / 2)
    streak = _search(spectrum, free.fit, motion, [curved.shape[:2], (_LENGTH * spread, heading)], [0.5, 4], size - 1)
    bell = _search(spectrum, edges.fit, gaussian, [[sigma]], [0.2], size / 5)
    oval = _search(spectrum, edges.fit, _oval, [(along, degrees, across), (sigma, 0, sigma)], [0.2, 10, 0.2], size / 4)
    shape = min(defocus, streak, key=lambda candidate: candidate.cost)
    # Shake is often nearly straight, so a streak must also gain half of what the free kernel does.
    straight = shape is defocus or streak.cost < (bell.cost + free.cost) / 2
    plausible = straight and axes(shape.kernel)[1] > _LEAST_BLUR
    if plausible and shape.cost < min(_SHAPE_TO_GAUSSIAN * bell.cost, oval.cost, _SHAPE_TO_FREE * free.cost):
        # The spectrum cannot tell a soft lens from a soft scene, but the edges can.
        thicker = across > math.hypot(axes(shape.kernel)[0], _SOFT_EDGE)
        lens = _softness(shape.kernel, _SOFT_EDGE, equations_for, size) if thicker else 0
        return _softened(shape.kernel, lens if lens > _LEAST_BLUR else 0, size)
    equations = equations_for(kernel)
    # Faint marks of defocus will do, if the edges show the same rim.
    rimmed = along < 1.2 * across and _fitted_sigma(defocus.kernel, equations, size) < _SOFT_EDGE
    if rimmed and defocus.cost < bell.cost:
        return defocus.kernel
    if free.cost < _FREE_TO_OVAL * oval.cost:
        kernel = free.kernel
    elif edges.cost > _ASTRAY * oval.cost:
        return _bell(across, equations_for, size)
    elif along < 1.4 * across:
        rounded = _softened(POINT, _fitted_sigma(POINT, equations, size), size)
        if _explained(equations, rounded) > _AS_GOOD * _explained(equations, kernel):
            return _bell(sigma, equations_for, size)
    # A fine, regular weave can lead both the edges and the spectrum to a scatter of ghosts.
    return POINT if _softness(POINT, 0.5, equations_for, size, afresh=True) < _UNBLURRED else kernel


def _free(spectrum: Spectrum, edges: _Candidate, curved: _Candidate, equations_for: EquationsFor) -> _Candidate:
    """Fit a free-form kernel, starting from the edges' kernel or, if the edges found only part of the path, an arc."""
    from_edges = _Candidate(*refine(spectrum, edges.kernel, edges.fit, _SOFT_EDGE))
    from_arc = _Candidate(*refine(spectrum, _window(curved.kernel, len(edges.kernel)), curved.fit, 0))
    if from_arc.cost > _ARC_TO_EDGES * from_edges.cost:
        return from_edges
    # A kernel turned half way round has the same spectrum.
    turns = from_arc.kernel, floats(from_arc.kernel[::-1, ::-1])
    return _Candidate(max(turns, key=lambda k: _explained(equations_for(k, rest=0, afresh=True), k)), from_arc.fit)


def _arcs(longest: float) -> list[tuple[float, float, float]]:
    """List the length, direction and bend of the arcs that a search starts from."""
    return [
        (length, degrees, bend)
        for length in np.geomspace(4, longest, 9)
        for degrees in np.linspace(0, 180, min(int(length) + 4, 30), endpoint=False)
        for bend in range(4)
    ]


def _oval(along: float, degrees: float, across: float) -> Array:
    """Draw a Gaussian that has a different σ along each of its axes."""
    reach = math.ceil(2.5 * max(along, across))
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    turned = (x - 1j * y) * np.exp(-1j * math.radians(degrees))
    return normalised(np.exp(-0.5 * ((turned.real / along) ** 2 + (turned.imag / max(across, 0.7)) ** 2)))


def _search(
    spectrum: Spectrum, near: Fit, draw: Callable[..., Array], starts: Any, steps: list[float], largest: float
) -> _Candidate:
    """Find the arguments of `draw` that fit the spectrum best, by pattern search from the two likeliest `starts`.

    The first argument of `draw` is a size, which is kept below `largest`.
    """

    def likeliest(shapes: Any, near: Fit, count: int) -> list[_Candidate]:
        shapes = np.array(shapes, float)
        shapes[:, 0] = np.clip(shapes[:, 0], 0.3, largest)
        kernels = [draw(*shape) for shape in shapes]
        ranks = np.argsort(spectrum.rough_costs(kernels, near))[:count]
        return [_Candidate(kernels[i], spectrum.fit(kernels[i], near), shapes[i]) for i in ranks]

    def descend(best: _Candidate) -> _Candidate:
        moves = np.concatenate([np.diag(steps), -np.diag(steps)])
        for stride in (1, 0.5, 0.25, 0.125):
            for _ in range(6):
                (moved,) = likeliest(best.shape + stride * moves, best.fit, 1)
                if moved.cost >= best.cost:
                    break
                best = moved
        return best

    return min(map(descend, likeliest(starts, near, 2)), key=lambda candidate: candidate.cost)


def _bell(sigma: float, equations_for: EquationsFor, size: int) -> Array:
    """Return the round Gaussian that the edges show, corrected for the bias of that measurement."""
    return gaussian(float(np.interp(_softness(POINT, sigma, equations_for, size), _FITTED, _TAKEN)))


def _softness(core: Array, sigma: float, equations_for: EquationsFor, size: int, afresh: bool = False) -> float:
    """Return the σ of the Gaussian blur that the edges show on top of `core`, starting from the guess `sigma`."""
    for done in range(3):
        # A round Gaussian cannot stretch along edges, so the chosen ones alone are used: they are the truest steps.
        sigma = _fitted_sigma(
            core, equations_for(_softened(core, sigma, size), rest=0, afresh=afresh and not done), size
        )
    return sigma


def _fitted_sigma(core: Array, equations: Equations, size: int) -> float:
    def best(sigmas: Array) -> float:
        return float(max(sigmas, key=lambda sigma: _explained(equations, _softened(core, sigma, size))))

    return best(best(np.geomspace(0.5, size / 4, 20)) * np.linspace(0.9, 1.1, 21))


def _softened(core: Array, sigma: float, size: int) -> Array:
    return _window(Blur(gaussian(sigma))(np.pad(core, math.ceil(3 * sigma))), size)


def _window(kernel: Array, size: int) -> Array:
    return recentred(kernel, 1, size, cv2.INTER_NEAREST)


def _explained(equations: Equations, kernel: Array) -> float:
    """Return the energy of the blurred gradients that the kernel accounts for, at its best gain."""
    (matrix, target), flat = equations, kernel.ravel()
    return float((target @ flat) ** 2 / max(flat @ matrix @ flat, 1e-12))
