"""A burst: shots of one scene in no order, fused as a clip that passes through the first of them."""

from collections.abc import Iterator

from vsr_cli.estimate.condition import Condition, measure
from vsr_cli.methods.base import Frame
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.measure import AnalysedFrame, to_undo
from vsr_cli.methods.fuse.recipes.known_camera import KnownCamera
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.repeats import RepeatGroup
from vsr_cli.methods.fuse.traversal import Step


class Burst(Video):
    """The recipe for a burst whose blur is measured."""

    def conditions(self, scene: Iterator[Frame]) -> Iterator[tuple[RepeatGroup, Condition]]:
        """Yield each shot with the same condition, so that all shots and all tiles are treated alike."""
        found = self.degradation.condition
        for frame in scene:
            found = found or measure(frame.planes[:1], self.settings.halos)
            yield RepeatGroup(frame, int(frame.wanted)), to_undo(found, self.options.sharpen)

    def aligned(self, frames: Iterator[AnalysedFrame]) -> Iterator[Step]:
        return traversal.towards_first(list(frames))


class BurstFromKnownCamera(KnownCamera, Burst):
    """The recipe for a burst whose blur or sampling the user has given."""
