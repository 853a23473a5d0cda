"""Look through a video's pictures for repeats, before the job's rate and times are fixed."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from vsr_cli.pipeline.chain import Chain
from vsr_cli.pipeline.frame import Frame
from vsr_cli.stages.crop import Cropping
from vsr_cli.stages.deinterlace.stage import Deinterlace
from vsr_cli.stages.retime.dedupe import with_changes
from vsr_cli.stages.retime.pattern import film_rate
from vsr_cli.stages.setup import Setup

NO_PATTERN = "has no regular pattern of repeated frames, so --dedupe takes none out"


def pictures_chain(setup: Setup) -> Chain:
    """Return the quickest chain that gives the pictures among which repeats are looked for."""
    quick = replace(setup, cadence=replace(setup.cadence, deinterlacer="bwdif"))
    return Chain([stage for stage in (Deinterlace(quick), Cropping(quick)) if stage.is_needed], setup.shape, setup.rate)


def changes_in(pictures: Iterable[Frame]) -> str:
    """Return a letter of `estimate.repeats` for each picture."""
    return "".join(change for _, change in with_changes(pictures))


def film_rate_of_stream(head: Iterable[Frame], setup: Setup) -> Fraction | None:
    """Return the rate of the film that a stream's first frames were padded from, if they were."""
    return film_rate([changes_in(pictures_chain(setup)(head))], setup.picture_rate)
