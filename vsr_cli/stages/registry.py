"""The list of stages."""

import msgspec

from vsr_cli.stages.crop import Cropping
from vsr_cli.stages.deinterlace.stage import Deinterlace
from vsr_cli.stages.finish.grade import Grades, Grading
from vsr_cli.stages.finish.grain import Drawing, Grain
from vsr_cli.stages.finish.pad import Pad
from vsr_cli.stages.fixed import FindFixed
from vsr_cli.stages.pictures import Padding
from vsr_cli.stages.repair.base import Damage
from vsr_cli.stages.repair.bleed import Bleed, ColourBleed
from vsr_cli.stages.repair.colour_noise import ColourNoise
from vsr_cli.stages.repair.crawl import Crawl
from vsr_cli.stages.repair.dirt import Dirt
from vsr_cli.stages.repair.dropouts import Dropouts
from vsr_cli.stages.repair.flicker import Flicker
from vsr_cli.stages.repair.jitter import Jitter
from vsr_cli.stages.repair.scratches import Scratches
from vsr_cli.stages.repair.triage import Triage
from vsr_cli.stages.restore import Restore
from vsr_cli.stages.retime.dedupe import Dedupe
from vsr_cli.stages.retime.interpolate import Interpolate
from vsr_cli.stages.retime.timetable import Retiming
from vsr_cli.stages.setup import JobStage
from vsr_cli.stages.steady.path import CameraPath, Shake
from vsr_cli.stages.steady.warp import Steady

STAGES: list[type[JobStage]] = [
    Triage,
    Jitter,
    Dropouts,
    Crawl,
    Deinterlace,
    Cropping,
    Dedupe,
    FindFixed,
    ColourNoise,
    ColourBleed,
    Flicker,
    Scratches,
    Dirt,
    CameraPath,
    Restore,
    Grading,
    Steady,
    Interpolate,
    Grain,
    Pad,
]
"""In the order in which a frame meets them."""

FINDINGS: list[type[msgspec.Struct]] = [Bleed, Damage, Drawing, Grades, Padding, Retiming, Shake]
"""The types of what their surveys find, by which a stored plan is read."""
