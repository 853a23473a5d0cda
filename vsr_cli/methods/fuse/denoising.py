"""Average the network's result with V-BM3D's where there is real noise. Their errors differ, so the mean beats both."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np

from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.bm3d import Bm3d, Bm3dParameters
from vsr_cli.parallel import fork

_FAINT, _STRONG = 2.0, 4.0  # σ; what a codec leaves reads below the first, and V-BM3D does nothing for that
_CLEAN = 1.0  # σ; below this, a source that was never compressed has nothing worth removing


def is_clean(degradation: Degradation) -> bool:
    return not degradation.compressed and all(n.sigma < _CLEAN and not n.bands for n in degradation.noise)


def share_of_bm3d(degradation: Degradation, lone: bool, just_one: bool) -> float:
    noise = degradation.noise[0]
    if just_one:  # V-BM3D is as quick as the small network, and far better on grain that no codec has smeared
        return float(noise.sigma > _FAINT and not degradation.compressed)
    # A photograph's blotches are wider than the network can see, and only BM3D is told of them.
    if lone and noise.bands:
        return 1.0 if not degradation.compressed or noise.sigma > _FAINT else 0.5
    return float(np.interp(noise.sigma, [_FAINT, _STRONG], [0, 0.5]))


def averaged(
    scene: Iterator[Frame], fuse: Callable[[Iterator[Frame]], Iterator[Planes]], bm3d: Bm3d, share: float
) -> Iterator[Planes]:
    if share in (0, 1):
        return bm3d.restore(scene) if share else fuse(scene)
    first, second = fork(scene)
    pairs = zip(fuse(first), bm3d.restore(second), strict=True)
    return ([cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in zip(*pair, strict=True)] for pair in pairs)


def partner(degradation: Degradation) -> Bm3d:
    return Bm3d(Bm3dParameters(), degradation)
