"""Denoisers, for use alone or as the prior of another method.

`bm3d` is the block-matching denoiser, and `camera_noise` adapts it to correlated noise. `simple` and `learned` are the
other priors that `ppp` and `red` can use, and `groups` does the patch grouping of `lowrank`. A denoiser is made anew
for each run of frames, and may remember their motion.
"""

from collections.abc import Callable, Sequence
from importlib import import_module

from vsr_cli.arrays import Array

Denoiser = Callable[[Sequence[Array], float], Sequence[Array]]
"""A function that takes consecutive frames of one plane and the σ of their white noise, and returns clean frames."""

DENOISERS = {
    "bm3d": "bm3d.repeated.RepeatedBm3d",
    "learned": "learned.Learned",
    "nlm": "simple.NonLocalMeans",
    "tv": "simple.TotalVariation",
}


def make_denoiser(name: str) -> Denoiser:
    """Create the denoiser with that name, importing its module only now."""
    module, _, attribute = DENOISERS[name].rpartition(".")
    denoiser: Denoiser = getattr(import_module(f"{__name__}.{module}"), attribute)()
    return denoiser
