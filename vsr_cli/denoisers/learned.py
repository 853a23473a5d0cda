"""The fusion network as a denoiser."""

from collections.abc import Sequence
from itertools import pairwise

from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import estimate_flow, invert
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Prepared, Recurrence
from vsr_cli.networks.runtime import network

_STRONGEST = 40.0  # the most noise that training saw


class Learned:
    def __init__(self) -> None:
        self._backs: list[Array] = []

    def __call__(self, frames: Sequence[Array], sigma: float) -> list[Array]:
        self._backs = self._backs or [estimate_flow(later, earlier) for earlier, later in pairwise(frames)]
        aheads = [(frame, invert(back)) for frame, back in zip(frames[1:], self._backs, strict=True)]
        recurrence, hints = Recurrence(network("medium-psnr")), Hints(noise=min(sigma, _STRONGEST))
        steps = zip((Prepared.of(f, None, hints) for f in frames), [None, *self._backs], [*aheads, None], strict=True)
        return [recurrence.step(own, back, own.aligned(*ahead) if ahead else None).clean for own, back, ahead in steps]
