"""What a stage is told about the job that it is part of, and what it may tell in return."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeVar

import msgspec

from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.methods.base import Degradation, Method
from vsr_cli.pipeline.chain import Chain
from vsr_cli.pipeline.stage import Stage
from vsr_cli.rectangle import Crop
from vsr_cli.settings.model import Settings
from vsr_cli.sources.base import Source
from vsr_cli.sources.cadence import Cadence
from vsr_cli.stages.samples import Samples

F = TypeVar("F", bound=msgspec.Struct)
Findings = Mapping[str, msgspec.Struct]
"""What the stages' surveys have found, each under the name of its type."""


@dataclass(frozen=True)
class Setup:
    """The settings, the source's format, and what the planner has decided."""

    settings: Settings
    format: FrameFormat
    """Of the source's frames, before any crop."""
    degradation: Degradation
    """What the method is to undo. It includes the source's noise, which is measured once for the whole job."""
    build_method: Callable[[Degradation], Method[Any]]
    cadence: Cadence
    stages: Sequence[type["JobStage"]]
    crop: Crop | None = None
    keeps_alpha: bool = False
    has_one_rate: bool = False
    """Whether the output's format can hold nothing but one even rate."""
    first_number: int = 0
    """How many frames of the input come before the source's first."""

    @property
    def picture_rate(self) -> Fraction:
        """Return the frame rate once the source has been deinterlaced."""
        return self.cadence.rate(self.format.rate)

    def having(self, **settings: Any) -> "Setup":
        """Return this setup with some settings replaced."""
        return replace(self, settings=msgspec.structs.replace(self.settings, **settings))

    def chain_of(self, stages: Iterable[type["JobStage"]], findings: Findings) -> Chain:
        """Return the chain of those of the stages that this job calls for."""
        built = (kind(self, findings) for kind in stages)
        return Chain([stage for stage in built if stage.is_needed], self.format.shape, self.format.rate)

    def survey(self, samples: Samples) -> Findings:
        """Let each stage that the job calls for look at the source. One finding serves all that ask for its type."""
        findings: dict[str, msgspec.Struct] = {}
        for kind in self.stages:
            stage = kind(self, findings)
            for wanted, look in stage.surveys().items() if stage.is_needed else ():
                if wanted.__name__ not in findings:
                    findings[wanted.__name__] = look(samples)
        return findings


@dataclass(frozen=True)
class Notes:
    """What a stage has to tell the user. Each message follows the input's name."""

    estimates: Mapping[str, object] = field(default_factory=dict)  # for the report
    details: Sequence[str] = ()  # for --verbose
    warnings: Sequence[str] = ()
    advice: Sequence[str] = ()


Surveys = dict[type[msgspec.Struct], Callable[[Samples], msgspec.Struct]]


class JobStage(Stage):
    """A stage that is built from a job's setup, and from what the surveys have found so far."""

    def __init__(self, setup: Setup, findings: Findings) -> None:
        self.setup, self.findings = setup, findings
        self.mended: dict[int, dict[str, int]] = {}
        """How many of each thing it has mended in each source frame so far."""

    @property
    def is_needed(self) -> bool:
        """Return whether the job calls for this stage. If not, it is left out of the chain."""
        return True

    def surveys(self) -> Surveys:
        """Return the type of each finding that the stage needs, with the function that finds it in the source.

        A finding holds for the whole input. It is stored with the plan, so that every segment is told the same.
        """
        return {}

    def found(self, kind: type[F]) -> F:
        """Return the finding of that type, or its defaults if there was no such survey."""
        finding = self.findings.get(kind.__name__)
        return finding if isinstance(finding, kind) else kind()

    def notes(self) -> Notes:
        """Say what the surveys found, whether or not the stage is needed."""
        return Notes()

    def advice(self, source: Source) -> Notes:
        """Look at the source for what this stage could do, and suggest a flag. This is done only for a reader."""
        return Notes()
