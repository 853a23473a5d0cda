"""Use the network of `sr denoise` as the prior of an iterative method."""

from collections.abc import Sequence
from itertools import pairwise

from vsr_cli.arrays import Array, shape_of
from vsr_cli.estimate.motion import estimate_flow, invert, resize_flow
from vsr_cli.networks.denoising import Cells, Denoiser
from vsr_cli.networks.features import Hints
from vsr_cli.networks.runtime import network
from vsr_cli.operators import subpixel

_STRONGEST = 40.0  # the most noise that training saw


class Learned:
    """A denoiser that runs the recurrent network through the frames. It finds their motion on its first call."""

    def __init__(self) -> None:
        self._backs: list[Array] = []

    def __call__(self, frames: Sequence[Array], sigma: float) -> list[Array]:
        half = subpixel.cell_shape(shape_of(frames[0]))
        self._backs = self._backs or [resize_flow(estimate_flow(b, a), half) for a, b in pairwise(frames)]
        aheads = [(frame, invert(back)) for frame, back in zip(frames[1:], self._backs, strict=True)]
        denoiser, hints = Denoiser(network("denoise")), Hints(noise=min(sigma, _STRONGEST))
        steps = zip(frames, [*aheads, None], [None, *self._backs], strict=True)
        return [denoiser.step(Cells.of(frame, hints, ahead), back) for frame, ahead, back in steps]
