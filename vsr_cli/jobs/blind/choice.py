"""Choose between deconvolving with the kernel that was found, and leaving the blur to `fuse`."""

from dataclasses import replace

from vsr_cli.arrays import Array
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.methods.base import Degradation
from vsr_cli.operators.blur import axes

# σ in input pixels. Below these, an estimate is as often the scene's own softness or a codec's as the camera's.
_SHAKE, _DEFOCUS = 0.9, 1.7
_UNCOMPRESSED = 0.55  # the same, where no codec has erased what deconvolution would bring back
_ELONGATED = 2.2  # σ along a kernel over σ across it


def with_blur(config: MethodConfig, degradation: Degradation, kernel: Array | None) -> tuple[MethodConfig, Degradation]:
    """`fuse` copes with compression and mild round blurs; shake and strong defocus need the kernel itself."""
    if config.deconvolution is None:
        return config, replace(degradation, blur=kernel)
    if kernel is None:
        return config, degradation
    across, along, _ = (value / degradation.grids[0].zoom for value in axes(kernel))
    shaken = along > max(_SHAKE, _ELONGATED * across)
    if shaken or across > (_DEFOCUS if degradation.compressed else _UNCOMPRESSED) or not degradation.grids[0].area:
        return config.deconvolution, replace(degradation, blur=kernel)
    return config, degradation
