"""Two classical denoisers that take each frame alone."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.blur import POINT, Blur
from vsr_cli.parallel import ordered_map
from vsr_cli.solvers.primal_dual import HuberProblem, solve


class NonLocalMeans:
    """OpenCV's non-local means, run in 16 bits so that a solver's small steps are not rounded away."""

    def __call__(self, frames: Sequence[Array], sigma: float) -> list[Array]:
        def one(frame: Array) -> Array:
            deep = np.clip((frame + 128) * 128 + 0.5, 0, 65535).astype(np.uint16)
            return floats(cv2.fastNlMeansDenoising(deep, [0.85 * 128 * sigma], None, 5, 11, cv2.NORM_L1)) / 128 - 128

        return list(ordered_map(one, frames))


class TotalVariation:
    """Rudin, Osher and Fatemi's model, solved as a Huber problem whose data term stays in its quadratic part."""

    def __call__(self, frames: Sequence[Array], sigma: float) -> list[Array]:
        def one(frame: Array) -> Array:
            problem = HuberProblem(Blur(POINT), frame, np.ones_like(frame), 5 * sigma, 0.11, 0.0)
            return solve(problem, frame, 40)

        return list(ordered_map(one, frames))
