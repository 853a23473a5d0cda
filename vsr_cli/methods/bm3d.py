"""BM3D for pictures and V-BM3D for video."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Annotated

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.denoisers import camera_noise
from vsr_cli.denoisers.bm3d.pipeline import PICTURE, VIDEO, denoise
from vsr_cli.denoisers.bm3d.stage import FilterStep
from vsr_cli.methods.base import Frame, Method, Parameters, Planes, within

_SHORT = 4  # a scene of fewer frames than this needs a picture's wide search to fill its groups


class Bm3dParameters(Parameters, frozen=True):
    radius: Annotated[int, within(0, 16, "Frames searched on each side; 0 treats each as a picture.")] = 4
    stages: Annotated[int, within(1, 2, "1 stops after hard thresholding, without the Wiener stage.")] = 2
    step: Annotated[int, within(0, 8, "Pixels between reference blocks; 0 chooses for each stage.")] = 0


class Bm3d(Method[Bm3dParameters]):
    """Denoises by filtering similar blocks together, within a picture or along the motion. No learned weights."""

    parameters = Bm3dParameters
    honours = frozenset({"noise", "strength", "burst"})
    enlarges = False

    @property
    def context(self) -> tuple[int, int]:
        return (self.settings.radius * self.settings.stages,) * 2

    @property
    def cost(self) -> float:
        return 0.6 if self.settings.radius else 3

    def _stages(self, frames: int) -> list[FilterStep]:
        """Choose BM3D's stages for a scene of at least that many frames."""
        settings = self.settings
        stages = PICTURE if frames < _SHORT or not settings.radius else VIDEO
        radius = min(settings.radius, frames - 1) if frames < _SHORT else settings.radius
        return [replace(stage, radius=radius, step=settings.step or stage.step) for stage in stages[: settings.stages]]

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        head = deque(islice(scene, _SHORT))
        stages = self._stages(len(head))
        lone = len(head) < _SHORT or not self.settings.radius
        frames = chain((head.popleft() for _ in range(len(head))), scene)
        noise = [model.scaled(self.options.strength) for model in camera_noise.effective_noise(self.noise, lone)]
        if max(model.sigma for model in noise) < 0.01:
            yield from (frame.planes for frame in frames if frame.wanted)
            return
        waiting: deque[Frame] = deque()

        def planes() -> Iterator[Sequence[Array]]:
            for frame in frames:
                waiting.append(frame)
                yield frame.planes

        for result in camera_noise.at_two_scales(
            lambda stream, models: denoise(stream, stages, models), planes(), noise
        ):
            frame = waiting.popleft()
            if frame.wanted:
                # Only noise that reaches an end of the range was clipped there.
                clipped = np.mean(np.abs(frame.planes[0][::4, ::4] - 127.5) >= 127.5) > 1e-3 and noise[0].is_even
                yield [camera_noise.unclip(result[0], noise[0].sigma * clipped), *result[1:]]
