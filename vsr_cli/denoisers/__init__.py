"""Denoisers that plug into other methods. Each is made anew for a run of frames, and may remember their motion."""

from collections.abc import Callable, Sequence
from importlib import import_module

from vsr_cli.arrays import Array

Denoiser = Callable[[Sequence[Array], float], Sequence[Array]]
"""From consecutive frames of one plane and the σ of their white noise, to the same frames without it."""

DENOISERS = {
    "bm3d": "bm3d.repeated.RepeatedBm3d",
    "learned": "learned.Learned",
    "nlm": "simple.NonLocalMeans",
    "tv": "simple.TotalVariation",
}


def make_denoiser(name: str) -> Denoiser:
    module, _, attribute = DENOISERS[name].rpartition(".")
    denoiser: Denoiser = getattr(import_module(f"{__name__}.{module}"), attribute)()
    return denoiser
