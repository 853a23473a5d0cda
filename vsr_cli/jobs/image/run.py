"""Run a picture job."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs import findings, limits, summary
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.blind.choice import with_blur
from vsr_cli.jobs.image import burst
from vsr_cli.jobs.image.from_video import picture_at
from vsr_cli.jobs.image.restore import picture_degradation, restore_picture, sample_regions
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video.survey import Part
from vsr_cli.jobs.workspace import Workspace, partial_in, publish, rehearsal, writing
from vsr_cli.media.images import write as picture_writer
from vsr_cli.media.images import xmp
from vsr_cli.media.images.picture import Levels, Picture
from vsr_cli.media.images.read import count_pages, read_picture
from vsr_cli.methods import REGISTRY, find_method
from vsr_cli.methods.temporal.blur_search import edge_score

MOST_PIXELS = 1_200_000_000


def check_options(request: Request, config: MethodConfig) -> None:
    """Refuse the options that are not for pictures, or that the method cannot use."""
    method = find_method(config.name)
    for option, given in ("burst", request.burst), ("shifts", request.shifts):
        if given and option not in method.honours:
            able = ", ".join(name for name in REGISTRY if option in find_method(name).honours)
            raise UsageError(f"method {config.name} cannot use --{option}; these can: {able}")
    if request.save_map and (not method.has_map or request.at is not None):
        raise UsageError("--save-map needs --method bswtv, and pictures as the input")
    if request.at is None and (config.settings.repair != "off" or config.settings.stabilise):
        raise UsageError(
            "--repair and --stabilise need the frames before and after, so they are for video, not pictures"
        )
    if request.at is None and config.settings.retimes:
        raise UsageError("--interpolate and --dedupe change a video's frame rate, so they are not for pictures")
    if request.join:
        raise UsageError("--join is for the parts of a video; --burst fuses pictures")
    for option in "start", "duration", "scheduler":
        if getattr(request, option) is not None:
            raise UsageError(f"--{option} is for video, not pictures")


def run_image(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    """Do what the request asks with one picture, and record what happened in `outcome`."""
    check_options(request, config)
    if PIPE in (outcome.input, outcome.output):
        raise UsageError("pictures are read and written as files, not pipes")
    paged = request.at is None and not request.burst and Path(outcome.output).suffix.lower() in (".tif", ".tiff")
    count = count_pages(outcome.input) if paged else 1
    if request.estimate_only:
        _make(request, config, outcome, observer, None, 0 if paged else None)
        outcome.frames = count
        return
    output = Path(outcome.output)
    with writing(outcome.output), ExitStack() as stack:
        scratch = (
            stack.enter_context(rehearsal(output)) if request.dry_run else stack.enter_context(Workspace(output)).folder
        )
        partial = partial_in(scratch)
        for page in range(count) if paged else [None]:
            result, weights = _make(request, config, outcome, observer, partial_in(scratch), page)
            result, warnings = picture_writer.fit(result, outcome.output, request.strip_metadata)
            outcome.frames = count
            findings.warn([message for message in warnings if message not in outcome.warnings], outcome, observer)
            if request.dry_run:
                continue
            outcome.size = result.shape[::-1]
            if request.save_map and weights is not None and not page:
                _save_map(Picture(weights[..., None], Levels(0, 255)), request.save_map, request)
            picture_writer.write_picture(result, outcome.output, partial, request.quality, count > 1)
        if not request.dry_run:
            publish(partial, output, request.overwrite)


def _save_map(picture: Picture, name: str, request: Request) -> None:
    with writing(name), Workspace(Path(name)) as workspace:
        partial = partial_in(workspace.folder)
        picture_writer.write_picture(picture, name, partial, request.quality)
        publish(partial, workspace.output, request.overwrite)


def _make(
    request: Request, config: MethodConfig, outcome: Outcome, observer: Observer, scratch: Path | None, page: int | None
) -> tuple[Picture, Array | None]:
    """Return the result and any weighting map. A dry run gets a stand-in that has the result's type and metadata."""
    if request.at is not None:
        assert scratch
        return picture_at(request, config, outcome, observer, scratch), None
    names = outcome.shots or [outcome.input]
    if config.settings.crop != "off" or config.settings.square_pixels or config.settings.aspect:
        raise UsageError("--crop, --aspect and --square-pixels are for video, not pictures")

    def checked(given: Shape) -> Shape:
        shape = config.output_shape(given, names[0])
        if shape[0] * shape[1] > MOST_PIXELS:
            limit = f"the limit of {MOST_PIXELS // 10**6} megapixels"
            raise SrError(f"{names[0]}: an output of {shape[1]}x{shape[0]} is past {limit}")
        if not request.estimate_only:
            picture_writer.check_size(outcome.output, shape)
        return shape

    # What --size gives depends on the orientation, which may be stored after the pixels.
    first = read_picture(names[0], page, lambda stored: config.settings.size or checked(stored))
    findings.warn(first.warnings, outcome, observer)
    shape = checked(first.shape)
    result_bytes = first.pixels.nbytes * shape[0] * shape[1] // (first.shape[0] * first.shape[1])
    limits.check_memory(names[0], shape, 3 * result_bytes + burst.memory_needed(first, len(names)))
    outcome.method, outcome.size, outcome.frames = config.name, shape[::-1], 1
    with findings.timed(outcome, "survey"):
        shots, warnings = burst.aligned(names, [first, *map(read_picture, names[1:])], request.shifts)
        findings.warn(warnings, outcome, observer)
        degradation = picture_degradation(config, shots, shape)
        outcome.estimates["noise"] = [findings.noise_entry(noise) for noise in degradation.noise]
        if request.command == "blind" and not request.dry_run:
            region = max(sample_regions(first.shape), key=lambda part: edge_score(first.planes(part)[0]))
            part = replace(degradation, grids=(degradation.grids[0].crop(region)[0],))
            kernel = blur_output.of_frames([first.planes(region)[0]], part, request, outcome, observer)
            config, degradation = with_blur(config, degradation, kernel)
        parts = [Part(0, found.softness, found.compression)] if (found := degradation.condition) else []
        findings.record_method(config, degradation, parts, outcome, observer)
    if request.dry_run or request.estimate_only:
        outcome.summary = summary.of_picture(config, degradation)
        return first, None
    with findings.timed(outcome, "render"):
        result, weights = restore_picture(config, degradation, shots, observer, Path(outcome.output).name)
    packet = xmp.resized(result.metadata.xmp, first.shape, result.shape)
    return replace(result, metadata=replace(result.metadata, xmp=packet)), weights
