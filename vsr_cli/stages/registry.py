"""The list of stages, and the one function that makes a chain of them."""

from vsr_cli.pipeline.chain import Chain
from vsr_cli.stages.crop import Cropping
from vsr_cli.stages.deinterlace.stage import Deinterlace
from vsr_cli.stages.repair.bleed import ColourBleed
from vsr_cli.stages.repair.crawl import Crawl
from vsr_cli.stages.repair.dirt import Dirt
from vsr_cli.stages.repair.dropouts import Dropouts
from vsr_cli.stages.repair.flicker import Flicker
from vsr_cli.stages.repair.jitter import Jitter
from vsr_cli.stages.repair.scratches import Scratches
from vsr_cli.stages.restore import Restore
from vsr_cli.stages.retime.dedupe import Dedupe
from vsr_cli.stages.retime.interpolate import Interpolate
from vsr_cli.stages.setup import JobStage, Setup
from vsr_cli.stages.steady.path import CameraPath
from vsr_cli.stages.steady.warp import Steady

STAGES: list[type[JobStage]] = [
    Jitter,
    Dropouts,
    Crawl,
    Deinterlace,
    Cropping,
    Dedupe,
    ColourBleed,
    Flicker,
    Scratches,
    Dirt,
    CameraPath,
    Restore,
    Steady,
    Interpolate,
]
"""In the order in which a frame meets them."""


def build_chain(setup: Setup) -> Chain:
    """Return the chain of the stages that this job calls for."""
    stages = (kind(setup) for kind in STAGES)
    return Chain([stage for stage in stages if stage.is_needed], setup.shape, setup.rate)
