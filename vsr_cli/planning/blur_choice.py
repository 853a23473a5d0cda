"""Choose between deconvolving with the kernel that was found, and leaving the blur to `fuse`."""

import math
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.base import Degradation
from vsr_cli.operators.blur import axes
from vsr_cli.planning.method_config import MethodConfig

# σ in input pixels. Below these, an estimate is as often the scene's own softness or a codec's as the camera's.
_SHAKE, _DEFOCUS = 0.9, 1.7
_UNCOMPRESSED = 0.55  # the same, where no codec has erased what deconvolution would bring back
_CODED = 1.0, 1.25  # measured compression between the two
_ELONGATED = 2.2  # σ along a kernel over σ across it


def method_for_blur(
    config: MethodConfig, degradation: Degradation, kernel: Array | None
) -> tuple[MethodConfig, Degradation]:
    """Return the method and the degradation with which to undo a kernel.

    `fuse` copes with compression and with mild round blurs. Shake and strong defocus need the kernel itself.
    """
    if config.deconvolution is None:
        return config, replace(degradation, blur=kernel)
    if kernel is None:
        return config, degradation
    across, along, _ = (value / degradation.grids[0].zoom for value in axes(kernel))
    shaken = along > max(_SHAKE, _ELONGATED * across)
    # On so soft a source, faint noise is read as a codec's error.
    error = math.expm1(degradation.condition.compression) if degradation.condition else 0
    compression = math.log1p(math.sqrt(max(error**2 - degradation.noise[0].sigma ** 2, 0)))
    if shaken or across > np.interp(compression, _CODED, (_UNCOMPRESSED, _DEFOCUS)) or not degradation.grids[0].area:
        return config.deconvolution, replace(degradation, blur=kernel)
    return config, degradation
