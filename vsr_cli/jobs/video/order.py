"""What is asked of one video, before anything has been learnt by reading it."""

from dataclasses import dataclass, replace

from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs import limits
from vsr_cli.jobs.method_config import Recipe
from vsr_cli.jobs.request import Request
from vsr_cli.jobs.video.job import Job
from vsr_cli.jobs.video.scan import Inspection, Survey, origin
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import plan_encoding
from vsr_cli.media.output.mux import Timing


@dataclass(frozen=True)
class Order:
    source: Source
    request: Request
    recipe: Recipe
    container: Container

    def noise(self, inspection: Inspection) -> tuple[Noise, ...]:
        return self.recipe.noise(self.source.layout, inspection.runs())

    def job(self, found: Survey | Inspection, noise: tuple[Noise, ...]) -> Job:
        """Refuses a size or a codec that cannot work."""
        source, request, recipe = replace(self.source, shape=found.shape), self.request, self.recipe
        shape = recipe.output_shape(source.shape, source.name, source.sideways)
        limits.check_video(source.name, source.shape, shape)
        layout = replace(source.layout, alpha=found.transparent)
        encoding = plan_encoding(source, layout, shape, self.container, recipe.settings, request.ffmpeg)
        choice = recipe.settings.deinterlace
        fields = 2 if (choice == "on" or (choice == "auto" and found.interlaced)) and source.shape[0] >= 8 else 1
        rate = source.rate * fields
        time_base = 1 / rate if encoding.even_rate else source.time_base / fields
        timing = Timing(time_base, rate, origin(source, request), bool(request.start), request.duration)
        task = recipe.task(layout, source.colour, source.shape, shape, noise)
        return Job(source, recipe, task, encoding, timing, found.field_order if fields == 2 else None, request.salvage)
