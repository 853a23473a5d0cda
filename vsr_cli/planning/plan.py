"""The one planner. It decides what is done with a source, whatever that is and wherever the results go."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import LargeEnough, UsageError
from vsr_cli.methods.base import Degradation
from vsr_cli.observer import Observer
from vsr_cli.pipeline.chain import Chain
from vsr_cli.planning.blur_choice import method_for_blur
from vsr_cli.planning.framing import choose_crop, pixel_aspect
from vsr_cli.planning.measures import Measures, dominant_condition, measure_source
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.settings.model import Settings
from vsr_cli.sources.base import Source
from vsr_cli.sources.pictures import Still
from vsr_cli.stages import registry
from vsr_cli.stages.finish.pad import canvas
from vsr_cli.stages.samples import Samples
from vsr_cli.stages.setup import Findings, Notes, Setup


def _is_square(aspect: Fraction, shape: Shape) -> bool:
    return abs(aspect - 1) < 0.01


@dataclass(frozen=True)
class OutputLimits:
    """What a sink cannot do. The defaults are those of arrays."""

    can_state_aspect: Callable[[Fraction, Shape], bool] = _is_square
    """Whether it can hold pixels of that shape, for a picture of that size. If not, they are made square."""
    has_one_rate: bool = False
    check_size: Callable[[Shape, Shape], None] = lambda before, after: None
    """Raises an error if a picture of the first size cannot be enlarged to the second."""


@dataclass(frozen=True)
class Plan:
    """All that was decided about one source. It holds no frames, and can be sent to a worker."""

    config: MethodConfig
    setup: Setup
    measures: Measures
    findings: Findings
    warnings: tuple[str, ...] = ()

    @property
    def chain(self) -> Chain:
        """Build a new chain of the stages that the plan calls for."""
        return self.setup.chain_of(self.setup.stages, self.findings)

    @property
    def degradation(self) -> Degradation:
        """Return what the method is to undo."""
        return self.setup.degradation

    @property
    def shape(self) -> Shape:
        """Return the size of the results."""
        return canvas(self.setup.settings, self.setup.format) or self.degradation.grids[0].fine

    def having(self, **changes: Any) -> "Plan":
        """Return this plan with some fields of its setup replaced."""
        return replace(self, setup=replace(self.setup, **changes))

    def with_bwdif(self) -> "Plan":
        """Return this plan with the quickest deinterlacer."""
        return self.having(cadence=replace(self.setup.cadence, deinterlacer="bwdif"))

    def with_blur(self, kernel: Array | None) -> "Plan":
        """Return this plan with the method that best undoes that blur."""
        config, degradation = method_for_blur(self.config, self.degradation, kernel)
        return replace(self, config=config).having(degradation=degradation, build_method=config.build)

    def notes(self) -> list[Notes]:
        """Return what the planner and each stage have to tell the user."""
        return [Notes(warnings=self.warnings), *(kind(self.setup, self.findings).notes() for kind in self.setup.stages)]

    def advice(self, source: Source) -> list[Notes]:
        """Have every stage look at the source for what it could do."""
        return [kind(self.setup, self.findings).advice(source) for kind in self.setup.stages]


def _refuse_what_needs_frames(settings: Settings) -> None:
    if settings.repair != "off" or settings.stabilise:
        raise UsageError(
            "--repair and --stabilise need the frames before and after, so they are for video, not pictures"
        )
    if settings.pad:
        raise UsageError("--pad is for video")
    if settings.retimes:
        raise UsageError("--interpolate and --dedupe change a video's frame rate, so they are not for pictures")


def make_plan(
    source: Source,
    config: MethodConfig,
    limits: OutputLimits = OutputLimits(),
    observer: Observer = Observer(),  # noqa: B008
    measures: Measures | None = None,
    findings: Findings | None = None,
) -> Plan:
    """Decide the crop, the size and the stages, and refuse what cannot work.

    The source is measured and surveyed, unless `measures` and `findings` say what that would give.
    """
    if source.is_still:
        _refuse_what_needs_frames(config.settings)
    format = replace(source.format, aspect=pixel_aspect(source.format, config.settings))
    crop, warnings = choose_crop(config.settings.crop, source.scan.bars, format)
    picture = (crop.height, crop.width) if crop else format.shape
    if format.aspect and not config.settings.size and not limits.can_state_aspect(format.aspect, picture):
        config = config.having(square_pixels=True)
    shape = config.output_shape(picture, format.name, format.sideways, format.aspect)
    limits.check_size(picture, shape)

    measures = measures or measure_source(source, config, crop)
    is_burst = isinstance(source, Still) and len(source.shots) > 1
    degradation = config.degradation(format.pix_fmt, format.colour, picture, shape, measures.noise, is_burst)
    condition = dominant_condition(measures.parts, source.cadence.starts[-1])
    degradation = replace(degradation, condition=condition, still=source.is_still and not is_burst)
    setup = Setup(
        settings=config.settings,
        format=format,
        degradation=degradation.with_tune(measures.tune),
        build_method=config.build,
        cadence=replace(source.cadence, deinterlacer=config.deinterlacer),
        stages=tuple(registry.STAGES),
        crop=crop,
        keeps_alpha=source.scan.transparent,
        has_one_rate=limits.has_one_rate,
        first_number=source.first_number,
    )
    if findings is None:
        findings = setup.survey(Samples(source, crop, observer))
        if config.settings.fit and shape == picture and len(setup.chain_of(setup.stages, findings).stages) == 1:
            raise LargeEnough(f"{format.name}: is {shape[1]}x{shape[0]}, which already fills {config.settings.fit}")
    return Plan(config, setup, measures, findings, tuple(warnings))
