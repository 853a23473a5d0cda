"""BM3D for a solver that calls it again and again on slowly changing frames."""

from collections.abc import Sequence
from dataclasses import replace

from vsr_cli.arrays import Array, floats
from vsr_cli.denoisers.bm3d.pipeline import padded, run_stages, with_motion
from vsr_cli.denoisers.bm3d.stage import SIDE, FilterStep, StageFrame
from vsr_cli.estimate.noise import Noise

# Blocks along the motion are favoured even where aliasing makes them differ: a group then spans many sub-pixel
# phases, and that is where the detail comes from.
_VIDEO = (
    FilterStep(False, 3.0, step=8, group=8, reach=1, radius=6, likeness=1200, bonus=1, pull=10),
    FilterStep(True, 0.3, step=6, group=8, reach=1, radius=6, bonus=1, pull=10),
)
_REMATCH = 4  # calls; matches change slowly, and finding them is a third of the work
_PICTURE = (
    FilterStep(False, 2.7, step=6, group=16, reach=8, likeness=1200),
    FilterStep(True, 1.0, step=5, group=16, reach=8),
)


class RepeatedBm3d:
    """A denoiser that finds the motion once, and matches blocks anew only every few calls."""

    def __init__(self) -> None:
        self._items: list[StageFrame] = []
        self._calls = 0

    def __call__(self, frames: Sequence[Array], sigma: float) -> list[Array]:
        self._items = self._items or list(with_motion([frame] for frame in frames))
        for item, frame in zip(self._items, frames, strict=True):
            item.noisy, item.keep_groups = [padded(frame, SIDE)], True
            if self._calls % _REMATCH == 0:
                item.groups.clear()
        self._calls += 1
        height, width = frames[0].shape
        stages = _VIDEO if len(frames) > 4 else [replace(stage, radius=len(frames) - 1) for stage in _PICTURE]
        results = run_stages(self._items, stages, [Noise.white(sigma)])
        return [floats(planes[0][:height, :width]) for planes in results]
