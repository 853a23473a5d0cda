"""A burst: shots of one scene in no order, fused as a clip that passes through the first of them."""

from collections.abc import Iterator

from vsr_cli.estimate.condition import Condition, measure
from vsr_cli.methods.base import Frame
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.measure import Measured, to_undo
from vsr_cli.methods.fuse.recipes.known_camera import KnownCamera
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.repeats import Run
from vsr_cli.methods.fuse.traversal import Step


class Burst(Video):
    def conditions(self, scene: Iterator[Frame]) -> Iterator[tuple[Run, Condition]]:
        """One for all shots, and for all tiles."""
        found = self.degradation.condition
        for frame in scene:
            found = found or measure(frame.planes[:1], self.settings.halos)
            yield Run(frame, int(frame.wanted)), to_undo(found, None, self.options.sharpen)

    def aligned(self, frames: Iterator[Measured]) -> Iterator[Step]:
        return traversal.towards_first(list(frames))


class BurstFromKnownCamera(KnownCamera, Burst):
    pass
